apiVersion: 1
providers:
  - {name: streammoped, type: file, options: {path: /etc/grafana/dashboards}}
