# Scrapes three nodes on the ports that `troth init` gives them.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: troth
    # A copy of the cluster's password file, beside this one. Leave it out if there is none.
    authorization:
      credentials_file: password
    # Nodes that have a tls-cert-file serve only HTTPS. For them, add:
    # scheme: https
    # tls_config: {ca_file: ca.pem}
    static_configs:
      - targets: [127.0.0.1:7600, 127.0.0.1:7601, 127.0.0.1:7602]
