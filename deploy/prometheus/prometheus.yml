global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: holoscope
    static_configs:
      - targets: ["holoscope:9464"]
