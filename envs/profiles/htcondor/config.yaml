# Needs the extra supersky[htcondor], and a file system that all nodes share.
executor: htcondor
jobs: 200
latency-wait: 60  # seconds for a file to appear on the shared file system
default-resources:  # memory is each rule's mem_mb
  getenv: true
  htcondor_request_disk_mb: 1000
