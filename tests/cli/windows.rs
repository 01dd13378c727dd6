//! What only Windows does. `.ci/windows` builds the peer, and runs these under Wine.

use std::process::Command;

use crate::hardware::{alone, emulator, start_holding, true_pressure};
use crate::support::{Folder, wait_until};

fn peer() -> String {
    std::env::var("SOFTARM_WINDOWS_PEER").expect("the path of tests/peers/windows_peer.c, once compiled")
}

#[test]
#[ignore = "needs tests/peers/windows_peer.c"]
fn a_process_rig_runs_and_one_that_hangs_is_ended() {
    let bench = "bench --rig rig.toml --scenario payload --set effects.events=false --controller standard --seeds 1";
    let folder = Folder::new();
    let rig = |mode: &str| {
        folder.write("rig.toml", format!("kind = 'process'\ncommand = ['{}', '{mode}']\ntimeout_s = 2", peer()));
    };
    rig("arm");
    folder.run(&format!("{bench} --out out"));
    assert_eq!(folder.rows("out/summary.csv")[0]["missing_measurements"], "0");
    // The child shares the pipe of the messages, so this returns only once it is gone.
    rig("hang");
    folder.refuses(&format!("{bench} --out hung"), "gave no answer within 2s");
}

#[test]
#[ignore = "needs tests/peers/windows_peer.c, and runs in real time"]
fn ctrl_c_ctrl_break_and_closing_the_console_vent_the_arm() {
    let _alone = alone();
    for event in ["0", "1", "2"] {
        let folder = Folder::new();
        // This board has no watchdog, so only the program can empty the arm.
        let _emulator = emulator(&folder, "--device ctrl_p");
        let running = start_holding(&folder);
        assert!(Command::new(peer()).args(["event", &running.0.id().to_string(), event]).status().unwrap().success());
        let message = running.failure();
        assert!(message.contains("interrupted"), "event {event}: {message}");
        wait_until("the chambers to empty", || true_pressure(&folder) < 1.02);
    }
}
