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
      # By the share of the time, so that a moment of watching does not start the wait again.
      - alert: NotWatching
        expr: avg_over_time(streammoped_ready[5m]) < 0.5 or avg_over_time(streammoped_detector_failed[5m]) > 0.5
        for: 3m
      - alert: WrongRate
        expr: streammoped_wrong_rate == 1
        for: 1m
      - alert: EventsNotDelivered
        expr: streammoped_sink_backlog_events > 0 or increase(streammoped_store_errors_total[5m]) > 0 or streammoped_store_failing == 1
        for: 2m
      - alert: SinkFailing
        expr: streammoped_sink_failing == 1
        for: 2m
      - alert: EventsDropped
        expr: increase(streammoped_sink_dropped_events_total[10m]) > 0
      - alert: NotRecording
        expr: streammoped_journal_failing == 1
        for: 1m
      - alert: DiskLow
        expr: streammoped_disk_low == 1
        for: 1m
      - alert: ConfigurationRefused
        expr: streammoped_ward_config_ok == 0
        for: 1m
      - alert: BedsRefused
        expr: streammoped_ward_refused_beds > 0
        for: 1m
      - alert: DiscoveryFailing
        expr: streammoped_ward_failed_searches > 0
        for: 1m
