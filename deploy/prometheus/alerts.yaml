# These expect a scrape job named keiho. docs/operations.md says what to do about each alert.
groups:
  - name: keiho
    rules:
      - alert: KeihoDown
        expr: up{job="keiho"} == 0 or absent(up{job="keiho"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: keiho does not answer, so warnings may not be relayed

      - alert: KeihoRestarting
        expr: changes(process_start_time_seconds{job="keiho"}[15m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: keiho keeps restarting

      # By job, as one live feed on any replica is enough.
      - alert: KeihoDeaf
        expr: max by (job) (keiho_feed_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No feed is live, so no warning can arrive

      - alert: KeihoFeedDown
        expr: keiho_feed_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} is down

      - alert: KeihoFeedFlapping
        expr: increase(keiho_reconnects_total[30m]) > 10 and keiho_feed_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} keeps reconnecting

      # keiho's own judgement, which knows whether the routes need snapshots at all.
      - alert: KeihoAlarm
        expr: max by (job, cause) (keiho_alarms{cause=~"no_snapshot|unreadable|refused"}) > 0
        labels: {severity: critical}
        annotations:
          summary: keiho has raised the alarm {{ $labels.cause }}

      - alert: KeihoClockWrong
        expr: keiho_clock_error_seconds != 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The host's clock disagrees with the feeds'

      - alert: KeihoStoreUnwritable
        expr: keiho_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The database cannot be written, so telegrams are waiting

      - alert: KeihoTelegramsDropped
        expr: increase(keiho_intake_dropped_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The queue was full, and telegrams were dropped

      # A series with labels starts at 1, which increase() alone would not see.
      - alert: KeihoTelegramsQuarantined
        expr: >-
          increase(keiho_telegrams_total{result=~"partial|unreadable"}[1h]) > 0
          or (keiho_telegrams_total{result=~"partial|unreadable"} > 0
          unless last_over_time(keiho_telegrams_total[1d] offset 1h))
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.type }} telegram could not be read in full

      - alert: KeihoUnknownCodes
        expr: >-
          increase(keiho_unknown_codes_total[1h]) > 0
          or (keiho_unknown_codes_total > 0
          unless last_over_time(keiho_unknown_codes_total[1d] offset 1h))
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.type }} telegram held a code that keiho does not know

      - alert: KeihoSinkStuck
        expr: max by (job, sink) (keiho_sink_oldest_age_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: A message for {{ $labels.sink }} has waited over five minutes

      - alert: KeihoMessagesParked
        expr: max by (job, sink) (keiho_sink_parked) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.sink }} refused a message, which keiho goes on trying"

      - alert: KeihoMessagesExpired
        expr: increase(keiho_outbox_expired_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Undelivered messages were deleted after 30 days

      - alert: KeihoReloadFailed
        expr: increase(keiho_reloads_total{result="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A reload failed, and a restart with that file would fail too
