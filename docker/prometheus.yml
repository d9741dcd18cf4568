scrape_configs:
  - job_name: troth
    scrape_interval: 2s
    basic_auth:
      username: default
      password_file: /etc/troth/password
    static_configs:
      - targets: ["n1:7600", "n2:7600", "n3:7600"]
