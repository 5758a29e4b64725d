# Who is told about which alert. docs/guides/deploy.md explains the route.
route:
  receiver: engineering
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # An open alarm, and a bed that is not being watched: at once, and a message for each bed.
    - matchers: ['alertname =~ "Alarm|MonitorDown|NoData|NotWatching"']
      receiver: bedside
      group_by: [alertname, stream, kind]
      group_wait: 0s
      group_interval: 10s
      repeat_interval: 5m
      continue: true
    # Every fault of the equipment, including those above.
    - matchers: ['alertname != "Alarm"']
      receiver: engineering
    - matchers: ['alertname = "Alarm"', 'kind = "technical"']
      receiver: engineering

# As shipped, these tell nobody: alerts appear only on Alertmanager's own page. Add your destinations.
receivers:
  - name: bedside
    # webhook_configs: [{url: "https://pager.example.org/eeg"}]
  - name: engineering
    # webhook_configs: [{url: "https://tickets.example.org/eeg"}]
