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
