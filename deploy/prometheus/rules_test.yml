rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'streammoped_last_sample_timestamp_seconds{stream="a"}', values: "0 60 120 120 120 120"}
      - {series: 'streammoped_lag_seconds{stream="a"}', values: "0 0 9 9 9 9"}
      - {series: 'streammoped_alarm{stream="a"}', values: "0 0 0 1 1 1"}
    alert_rule_test:
      - {eval_time: 2m, alertname: NoData, exp_alerts: []}
      - {eval_time: 2m, alertname: Alarm, exp_alerts: []}
      - {eval_time: 5m, alertname: NoData, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: Lag, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: Alarm, exp_alerts: [{exp_labels: {stream: a}}]}
  - interval: 30s
    input_series:
      - {series: 'streammoped_ready{stream="flickers"}', values: "1x10 0x6 1 0x6 1 0x6 1 0x6"}
      - {series: 'streammoped_ready{stream="starts"}', values: "0x2 1x40"}
    alert_rule_test:
      - {eval_time: 4m, alertname: NotWatching, exp_alerts: []}
      - {eval_time: 13m, alertname: NotWatching, exp_alerts: [{exp_labels: {stream: flickers}}]}
      - {eval_time: 17m, alertname: NotWatching, exp_alerts: [{exp_labels: {stream: flickers}}]}
  - interval: 1m
    input_series:
      - {series: streammoped_ward_config_ok, values: "1 1 0x4"}
      - {series: streammoped_ward_refused_beds, values: "0 0 2x4"}
      - {series: streammoped_ward_failed_searches, values: "0 0 1x4"}
      - {series: 'streammoped_wrong_rate{stream="a"}', values: "0 0 1x4"}
      - {series: 'streammoped_store_failing{stream="a"}', values: "0 0 1x4"}
      - {series: 'streammoped_sink_failing{stream="a"}', values: "0 0 1x4"}
      - {series: 'streammoped_journal_failing{stream="a"}', values: "0 0 1x4"}
      - {series: 'streammoped_disk_low{stream="a"}', values: "0 0 1x4"}
      - {series: 'streammoped_sink_dropped_events_total{stream="a"}', values: "0 0 3x4"}
    alert_rule_test:
      - {eval_time: 1m, alertname: ConfigurationRefused, exp_alerts: []}
      - {eval_time: 1m, alertname: EventsDropped, exp_alerts: []}
      - {eval_time: 5m, alertname: ConfigurationRefused, exp_alerts: [{exp_labels: {}}]}
      - {eval_time: 5m, alertname: BedsRefused, exp_alerts: [{exp_labels: {}}]}
      - {eval_time: 5m, alertname: DiscoveryFailing, exp_alerts: [{exp_labels: {}}]}
      - {eval_time: 5m, alertname: WrongRate, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: EventsNotDelivered, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: NotRecording, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: DiskLow, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: SinkFailing, exp_alerts: [{exp_labels: {stream: a}}]}
      - {eval_time: 5m, alertname: EventsDropped, exp_alerts: [{exp_labels: {stream: a}}]}
