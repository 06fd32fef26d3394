apiVersion: 1
providers:
  - name: noise-station
    folder: Noise
    type: file
    options:
      path: /etc/grafana/noise-dashboards
