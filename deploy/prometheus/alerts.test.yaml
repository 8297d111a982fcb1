# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: calm weather, with old troubles past, raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="keiho"}', values: 1x90}
      - {series: 'process_start_time_seconds{job="keiho"}', values: 1x80 2x9}
      - {series: 'keiho_feed_up{job="keiho",feed="dmdata"}', values: 1x90}
      - {series: 'keiho_feed_up{job="keiho",feed="jma"}', values: 0x20 1x69}
      - {series: 'keiho_clock_error_seconds{job="keiho"}', values: 0x90}
      - {series: 'keiho_reconnects_total{job="keiho",feed="dmdata"}', values: 0x80 2x9}
      - {series: 'keiho_alarms{job="keiho",cause="refused"}', values: 0x90}
      - {series: 'keiho_store_writable{job="keiho"}', values: 1x90}
      - {series: 'keiho_intake_dropped_total{job="keiho"}', values: 3x90}
      - {series: 'keiho_telegrams_total{job="keiho",type="VPWW55",result="applied"}', values: 0+1x90}
      - {series: 'keiho_telegrams_total{job="keiho",type="VPWW55",result="partial"}', values: 1x90}
      - {series: 'keiho_unknown_codes_total{job="keiho",type="VPWW61"}', values: 1x20 _x15 1x54}
      - {series: 'keiho_sink_oldest_age_seconds{job="keiho",sink="ops"}', values: 20x90}
      - {series: 'keiho_sink_parked{job="keiho",sink="ops"}', values: 0x90}
      - {series: 'keiho_outbox_expired_total{job="keiho"}', values: 1x90}
      - {series: 'keiho_reloads_total{job="keiho",result="failed"}', values: 1x90}
      - {series: 'keiho_reloads_total{job="keiho",result="ok"}', values: 0+1x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 90m, exp_samples: []}

  - name: a missing target is down
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    alert_rule_test:
      - alertname: KeihoDown
        eval_time: 3m
        exp_alerts: &down
          - exp_labels: {job: keiho, severity: critical}
            exp_annotations: {summary: "keiho does not answer, so warnings may not be relayed"}

  - name: a target that stops answering is down after two minutes
    interval: 1m
    input_series:
      - {series: 'up{job="keiho"}', values: 1 0x5}
    alert_rule_test:
      - {alertname: KeihoDown, eval_time: 2m, exp_alerts: []}
      - {alertname: KeihoDown, eval_time: 3m, exp_alerts: *down}

  - name: keiho is deaf only when every replica is
    interval: 1m
    input_series:
      - {series: 'keiho_feed_up{job="keiho",instance="a",feed="dmdata"}', values: 0x20}
      - {series: 'keiho_feed_up{job="keiho",instance="b",feed="jma"}', values: 1x10 0x9}
    alert_rule_test:
      - {alertname: KeihoDeaf, eval_time: 15m, exp_alerts: []}
      - alertname: KeihoDeaf
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: keiho, severity: critical}
            exp_annotations: {summary: "No feed is live, so no warning can arrive"}
      - alertname: KeihoFeedDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: keiho, instance: a, feed: dmdata, severity: warning}
            exp_annotations: {summary: The feed dmdata is down}

  - name: JMA's feed and the clock are watched too
    interval: 1m
    input_series:
      - {series: 'keiho_feed_up{feed="jma"}', values: 0x12}
      - {series: keiho_clock_error_seconds, values: -32400x12}
    alert_rule_test:
      - alertname: KeihoFeedDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {feed: jma, severity: warning}
            exp_annotations: {summary: The feed jma is down}
      - alertname: KeihoClockWrong
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The host's clock disagrees with the feeds'}

  - name: the first bad telegram counts, and so does a later one
    interval: 1m
    input_series:
      - {series: 'keiho_telegrams_total{type="VPWW55",result="unreadable"}', values: _x5 1x90 2x5}
      - {series: 'keiho_unknown_codes_total{type="VPWW61"}', values: _x5 1x90 2x5}
    alert_rule_test:
      - alertname: KeihoTelegramsQuarantined
        eval_time: 6m
        exp_alerts: &quarantined
          - exp_labels: {type: VPWW55, result: unreadable, severity: warning}
            exp_annotations: {summary: A VPWW55 telegram could not be read in full}
      - {alertname: KeihoTelegramsQuarantined, eval_time: 80m, exp_alerts: []}
      - {alertname: KeihoTelegramsQuarantined, eval_time: 98m, exp_alerts: *quarantined}
      - alertname: KeihoUnknownCodes
        eval_time: 6m
        exp_alerts: &unknown
          - exp_labels: {type: VPWW61, severity: warning}
            exp_annotations: {summary: A VPWW61 telegram held a code that keiho does not know}
      - {alertname: KeihoUnknownCodes, eval_time: 80m, exp_alerts: []}
      - {alertname: KeihoUnknownCodes, eval_time: 98m, exp_alerts: *unknown}

  - name: what replicas share is told once
    interval: 1m
    input_series:
      - {series: 'keiho_sink_oldest_age_seconds{instance="a",sink="ops"}', values: 0+60x10}
      - {series: 'keiho_sink_oldest_age_seconds{instance="b",sink="ops"}', values: 0+60x10}
      - {series: 'keiho_sink_parked{instance="a",sink="ops"}', values: 1x10}
      - {series: 'keiho_sink_parked{instance="b",sink="ops"}', values: 1x10}
      - {series: 'keiho_alarms{instance="a",cause="no_snapshot"}', values: 1x10}
      - {series: 'keiho_alarms{instance="b",cause="no_snapshot"}', values: 1x10}
    alert_rule_test:
      - {alertname: KeihoSinkStuck, eval_time: 5m, exp_alerts: []}
      - alertname: KeihoSinkStuck
        eval_time: 6m
        exp_alerts:
          - exp_labels: {sink: ops, severity: critical}
            exp_annotations: {summary: A message for ops has waited over five minutes}
      - alertname: KeihoMessagesParked
        eval_time: 1m
        exp_alerts:
          - exp_labels: {sink: ops, severity: critical}
            exp_annotations: {summary: "ops refused a message, which keiho goes on trying"}
      - alertname: KeihoAlarm
        eval_time: 1m
        exp_alerts:
          - exp_labels: {cause: no_snapshot, severity: critical}
            exp_annotations: {summary: keiho has raised the alarm no_snapshot}

  - name: each trouble of one process is told
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="keiho"}', values: 0+60x20}
      - {series: 'keiho_feed_up{feed="dmdata"}', values: 1x20}
      - {series: 'keiho_reconnects_total{feed="dmdata"}', values: 0+2x20}
      - {series: keiho_store_writable, values: 1x10 0x9}
      - {series: keiho_intake_dropped_total, values: 0x10 1x9}
      - {series: keiho_outbox_expired_total, values: 0x10 1x9}
      - {series: 'keiho_reloads_total{result="failed"}', values: 0x10 1x9}
    alert_rule_test:
      - alertname: KeihoRestarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: keiho, severity: critical}
            exp_annotations: {summary: keiho keeps restarting}
      - alertname: KeihoFeedFlapping
        eval_time: 15m
        exp_alerts:
          - exp_labels: {feed: dmdata, severity: warning}
            exp_annotations: {summary: The feed dmdata keeps reconnecting}
      - alertname: KeihoStoreUnwritable
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The database cannot be written, so telegrams are waiting"}
      - alertname: KeihoTelegramsDropped
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The queue was full, and telegrams were dropped"}
      - alertname: KeihoMessagesExpired
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Undelivered messages were deleted after 30 days}
      - alertname: KeihoReloadFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {result: failed, severity: warning}
            exp_annotations: {summary: "A reload failed, and a restart with that file would fail too"}
