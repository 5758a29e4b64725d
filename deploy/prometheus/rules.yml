groups:
  - name: streammoped
    rules:
      - alert: MonitorDown
        expr: up{job="streammoped"} == 0 or absent(up{job="streammoped"})
        for: 30s
      - alert: NoData
        expr: time() - streammoped_last_sample_timestamp_seconds > 15
        for: 10s
      - alert: Lag
        expr: streammoped_lag_seconds > 5
        for: 30s
      - alert: Alarm
        expr: streammoped_alarm == 1
      - alert: NotWatching
        expr: streammoped_ready == 0 or streammoped_detector_failed == 1
        for: 5m
      - alert: EventsNotDelivered
        expr: streammoped_sink_backlog_events > 0 or increase(streammoped_store_errors_total[5m]) > 0
        for: 2m
