apiVersion: 1
providers:
  - name: HoloScope
    type: file
    options:
      path: /etc/grafana/dashboards
