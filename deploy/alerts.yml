# Prometheus rules for the seeing monitor. Set the hours to those of your nights, in UTC.
groups:
  - name: klmodes
    rules:
      - alert: SeeingIsStale
        expr: |
          (
            time() - klmodes_seeing_timestamp_seconds > 15 * 60
            or absent(klmodes_seeing_timestamp_seconds)
          )
          and on () (hour() >= 23 or hour() < 10)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No accepted seeing for 15 minutes
          description: >-
            /v1/seeing?last=5 shows whether rows still arrive, and why they are not accepted.
