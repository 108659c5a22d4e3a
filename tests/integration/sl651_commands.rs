//! What the centre asks of an SL 651 station: commands, and its history.

use serde_json::{Value, json};

use crate::support::rtu::{self, ID, Rtu, observed, stage};
use crate::support::*;

async fn centre(device: Value) -> TestApp {
    let app = TestApp::start().await;
    let units = ["pump1", "pump2", "valve1", "gate2"]
        .map(|key| json!({"key": key, "quantity": "state", "source": key, "controllable": true}));
    let measured = [
        json!({"key": "stage", "quantity": "stage", "source": "39"}),
        json!({"key": "rain", "quantity": "rain", "source": "26"}),
    ];
    rtu::add(&app, device, json!([&measured[..], &units].concat())).await;
    app
}

async fn issue(app: &Http, command: Value) -> String {
    format!("commands/{}", app.post("stations/A/commands", command).await.ok()["id"])
}

/// The failure, or else the state, once it is over.
async fn outcome(app: &Http, path: &str) -> Value {
    let over = until(async || app.get(path).await.ok(), |found| !found["finished_at"].is_null()).await;
    over[if over["failure"].is_null() { "state" } else { "failure" }].clone()
}

fn switch(relay: u32, on: bool) -> Value {
    json!({"kind": "relay", "relay": relay, "on": on})
}

#[tokio::test]
async fn a_station_is_kept_on_the_line_while_work_waits_and_let_go_after_it() {
    let app = centre(json!({})).await;
    let mut commands = Vec::new();
    for kind in ["read", "version", "status", "read_clock"] {
        commands.push(issue(&app, json!({"kind": kind})).await);
    }
    let mut rtu = Rtu::dial(&app).await;
    assert_eq!(rtu.say(0x32, &format!("{} {}", observed(app.clock.now() - MINUTE), stage(1.0))).await, "ESC");
    assert_eq!(rtu.answer("37 ENQ 0", &format!("{} {}", observed(app.clock.now()), stage(2.0))).await, "ESC");
    assert_eq!(rtu.answer("45 ENQ 0", "02 5631").await, "ESC");
    assert_eq!(rtu.answer("46 ENQ 0", "4520 00000400").await, "ESC");
    rtu.clock_error = 9 * SECOND;
    assert_eq!(rtu.answer("51 ENQ 0", "").await, "EOT");
    for command in commands {
        assert_eq!(outcome(&app, &command).await, "confirmed");
    }
    assert_eq!(app.values("A", "stage").await, json!([1.0, 2.0]));
    assert_eq!(app.items("stations/A/messages").await[2]["fields"][1]["value"], "V1");
    assert_eq!(app.items("stations/A/clock-checks").await[0]["error_seconds"], 9);
}

#[tokio::test]
async fn silence_fails_a_command_unless_the_station_had_been_let_go() {
    let app = centre(json!({"timeout_seconds": 1})).await;
    let mut rtu = Rtu::dial(&app).await;
    assert_eq!(rtu.report("").await, "EOT");
    let command = issue(&app, json!({"kind": "version"})).await;
    assert_eq!(rtu.next().await, "45 ENQ 0");
    app.await_value("stations/A/connections", "/items/0/timeouts", json!(1)).await;
    assert_eq!(app.get(&command).await.ok()["state"], "sent");
    rtu.send(0x2F, "").await;
    assert_eq!([rtu.next().await, rtu.next().await], ["45 ENQ 0"; 2]);
    assert_eq!(outcome(&app, &command).await, "timeout");
}

#[tokio::test]
async fn a_clock_is_set_twice_if_need_be_and_confirmed_by_reading_it() {
    let app = centre(json!({"keep_clock": true})).await;
    let mut rtu = Rtu { clock_error: -HOUR, ..Rtu::dial(&app).await };
    assert_eq!(rtu.say(0x35, "F2F2 41").await, "ESC");
    for error in [-HOUR, 0] {
        rtu.clock_error = error;
        rtu.answer("4A ENQ 0", "").await;
        rtu.answer("51 ENQ 0", "").await;
    }
    assert_eq!(outcome(&app, "commands/1").await, "confirmed");
}

#[tokio::test]
async fn parameters_are_written_by_administrators_and_read_back() {
    let app = centre(json!({})).await;
    let write = |parameters| json!({"kind": "write_parameters", "parameters": parameters});
    app.add_user("li", "operator").await;
    assert_eq!(app.sign_in("li").await.post("stations/A/commands", write(json!({"20": "1"}))).await.status, 403);
    for (parameters, refusal) in [
        (json!({"20": "25"}), "20 parameter-value"),
        (json!({"97": ""}), "97 parameter"),
        (json!({"04": "x"}), "04 parameter-channel"),
    ] {
        assert_eq!(
            app.post("stations/A/commands", write(parameters)).await.refusal().replace('_', "-"),
            format!("422 parameters.{refusal}")
        );
    }
    assert_eq!(app.post("stations/A/console", json!({"hex": "00"})).await.status, 409, "a console could erase it");

    let mut rtu = Rtu::dial(&app).await;
    rtu.report("").await;
    let channel = "045002203000113007009708";
    for (read_back, expected) in [("282BFF00001500", "confirmed"), ("282300001500", "not_written")] {
        let command = issue(&app, write(json!({"04": "203.0.113.7:9708", "28": "-1.5"}))).await;
        rtu.answer(&format!("40 ENQ 0 {channel}"), channel).await;
        rtu.answer("42 ENQ 0 282BFF00001500", "282BFF00001500").await;
        rtu.answer("41 ENQ 0 0400", channel).await;
        rtu.answer("43 ENQ 0 2823", read_back).await;
        assert_eq!(outcome(&app, &command).await, expected);
    }
}

#[tokio::test]
async fn one_pump_is_switched_only_while_the_others_are_freshly_known() {
    let app = centre(json!({"mode": "always_online", "valves": 1})).await;
    let mut rtu = Rtu::dial(&app).await;
    rtu.report("").await;
    assert_eq!(outcome(&app, &issue(&app, switch(2, true)).await).await, "state_unknown");

    let state = rtu.frame(0x4C, &format!("F1F1 {ID} 01 85"), rtu::ETX);
    rtu.link.send(&state).await;
    assert_eq!(rtu.next().await, "4C ESC 2");
    let command = issue(&app, switch(2, true)).await;
    rtu.answer("4C ENQ 0 0187", "01 87").await;
    assert_eq!(outcome(&app, &command).await, "confirmed");
    // A repeat of the old state says nothing of the present.
    rtu.link.send(&state).await;
    assert_eq!(rtu.next().await, "4C ESC 2");
    assert_eq!(app.values("A", "pump2").await, json!([0.0, 1.0]));

    let command = issue(&app, switch(1, false)).await;
    rtu.answer("4C ENQ 0 0186", "01 87").await;
    assert_eq!(outcome(&app, &command).await, "not_moved");
    assert_eq!(column(&app.alarms("").await, "kind"), json!(["relay_off"]));
    assert_eq!(outcome(&app, &issue(&app, switch(2, false)).await).await, "state_unknown", "pump 1 may yet stop");

    rtu.say(0x4C, &format!("F1F1 {ID} 01 02")).await;
    app.pass(5 * MINUTE + SECOND);
    assert_eq!(outcome(&app, &issue(&app, switch(1, true)).await).await, "state_unknown");

    let command = issue(&app, switch(101, true)).await;
    rtu.answer("4D ENQ 0 0101", "01 01").await;
    assert_eq!(outcome(&app, &command).await, "confirmed", "it is the only valve");
    assert_eq!(
        app.post("stations/A/commands", json!({"kind": "relay", "relay": 1, "on": true, "pulse_seconds": 5}))
            .await
            .status,
        409
    );
}

#[tokio::test]
async fn a_gate_needs_its_opening_and_the_others_keep_theirs() {
    let app = centre(json!({})).await;
    assert_eq!(app.post("stations/A/commands", switch(202, true)).await.refusal(), "422 opening_cm required");
    app.add_user("li", "operator").await;
    assert_eq!(app.sign_in("li").await.submit("/control/A/gate2/on", &[("opening_cm", "150")]).await.status, 303);
    let mut rtu = Rtu::dial(&app).await;
    assert_eq!(rtu.say(0x4E, &format!("F1F1 {ID} 03 01 0025 0000 0000")).await, "ESC");
    assert_eq!(rtu.answer("4E ENQ 0 0303002501500000", "03 03 0025 0150 0000").await, "EOT");
    assert_eq!(outcome(&app, "commands/1").await, "confirmed");
}

#[tokio::test]
async fn a_missed_report_is_fetched_unasked_and_resumes_after_a_hang_up() {
    let app = centre(json!({"storage_seconds": 3_600})).await;
    let start = app.clock.now();
    Rtu::dial(&app).await.report(&format!("{} 2619 000100", stage(1.0))).await;
    app.pass(3 * HOUR);
    let mut rtu = Rtu::dial(&app).await;
    assert_eq!(rtu.report(&format!("{} 2619 000160", stage(4.0))).await, "ESC");
    let question = |element| format!("38 ENQ 0 26070112260701150418000100{element}");
    assert_eq!(rtu.next().await, question("3923"));

    drop(rtu);
    let app = app.restart().await;
    let mut rtu = Rtu::dial(&app).await;
    rtu.send(0x2F, "").await;
    let series = |values| format!("{} 0418 000100 {values}", observed(start));
    assert_eq!(rtu.answer(&question("3923"), &series("3923 00001000 FFFFFFFF 00003000 00004000")).await, "ESC");
    assert_eq!(rtu.answer("38 ENQ 0 26070112260701150418000000F460", "48").await, "ESC");
    assert_eq!(rtu.answer("38 ENQ 0 260701122607011504180000052219", "48").await, "ESC");
    assert_eq!(rtu.answer(&question("2619"), &series("2619 000100 000110 000150 000160")).await, "EOT");
    assert_eq!(outcome(&app, "backfills/1").await, "done");
    assert_eq!(
        [app.values("A", "stage").await, app.values("A", "rain").await],
        [json!([1.0, 3.0, 4.0]), json!([1.0, 4.0, 1.0])]
    );
    app.pass(HOUR);
    assert_eq!(rtu.report("").await, "EOT", "what it lacks is not asked for again");
}

#[tokio::test]
async fn a_range_goes_a_day_at_a_time_gives_way_to_commands_and_fails_if_ignored() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"timeout_seconds": 1}), json!([{"key": "rain", "quantity": "rain", "source": "F4"}])).await;
    app.post("stations/A/backfills", json!({"from": "2026-06-28T00:30:00Z", "to": "2026-06-30T00:30:00Z"})).await.ok();
    let mut rtu = Rtu::dial(&app).await;
    rtu.report("").await;
    assert_eq!(rtu.next().await, "38 ENQ 0 26062909260630090418000000F460");
    issue(&app, json!({"kind": "read_clock"})).await;
    rtu.say(0x38, &format!("{} 0418 000000 F460 01FFFFFFFFFFFFFFFFFFFF02", observed(at("2026-06-29T01:05:00Z")))).await;
    rtu.answer("51 ENQ 0", "").await;
    for round in 0..3 {
        assert_eq!([rtu.next().await, rtu.next().await], ["38 ENQ 0 26062809260629090418000000F460"; 2]);
        app.await_value("stations/A/connections", "/items/0/timeouts", json!(2 * round + 2)).await;
        rtu.send(0x2F, "").await;
    }
    assert_eq!(outcome(&app, "backfills/1").await, "timeout");
    assert_eq!(app.values("A", "rain").await, json!([0.1, 0.2]));
}

#[tokio::test]
async fn a_pump_that_may_have_stopped_since_is_never_started_along_with_another() {
    for case in ["locked out", "counted", "damaged", "fast clock", "already sent"] {
        let app = centre(json!({"mode": "always_online"})).await;
        let mut rtu = Rtu { clock_error: if case == "fast clock" { HOUR } else { 0 }, ..Rtu::dial(&app).await };
        let running = rtu.frame(0x4C, &format!("F1F1 {ID} 01 02"), rtu::ETX);
        if case == "already sent" {
            issue(&app, switch(1, true)).await;
            let stopped = rtu.frame(0x4C, &format!("F1F1 {ID} 01 00"), rtu::ETX);
            rtu.link.send(&[running, stopped].concat()).await;
            assert_eq!(
                [rtu.next().await, rtu.next().await, rtu.next().await],
                ["4C ESC 1", "4C ESC 2", "4C ENQ 0 0101"]
            );
            continue;
        }
        rtu.link.send(&running).await;
        rtu.next().await;
        match case {
            "locked out" => _ = app.post("stations/A/channels/pump2/lockout", json!({"reason": "bearing"})).await.ok(),
            "counted" => _ = rtu.report("1908 00").await,
            "damaged" => rtu.send(0x4C, &format!("F1F1 {ID} 02 00")).await,
            _ => {}
        }
        let expected = if case == "locked out" { "locked_out" } else { "state_unknown" };
        assert_eq!(outcome(&app, &issue(&app, switch(1, true)).await).await, expected, "{case}");
    }
}
