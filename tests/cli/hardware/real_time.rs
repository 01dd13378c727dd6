//! What simulated time cannot show: sockets and ports, the cycle's own thread, and a program that is killed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{HOLD, POSE, assert_holds, edit, true_pressure};
use crate::support::{Folder, Running, number, wait_until};

/// Real-time tests take turns.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts an emulator, with limits that forgive a machine that is busy with other tests.
pub fn emulator(folder: &Folder, flags: &str) -> Running {
    let running = folder.start(&format!("emulate --write-rig rig.toml --truth truth.csv --seconds 400 {flags}"));
    wait_until("the rig file", || folder.path("rig.toml").exists());
    let rig = folder.read("rig.toml").replace("grace_ms = 250.0", "grace_ms = 2000.0\nmax_missed_per_s = 200");
    let rig = rig.replace("_ms = 300", "_ms = 1500").replace("_ms = 500", "_ms = 1500");
    folder.write("rig.toml", rig.replace("timeout_ms = 25.0", "timeout_ms = 100.0"));
    folder.write("hold.toml", POSE);
    running
}

/// Starts a run that holds the arm bent, and waits until it does.
pub fn start_holding(folder: &Folder) -> Running {
    folder.write("long.toml", POSE.replace("[15, -10]", "[25, 0]").replace("hold_s = 2.5", "hold_s = 100"));
    let mut running = folder.start(&format!("{} --out held", HOLD.replace("hold.toml", "long.toml")));
    let trace = folder.path("held/trace-offset-free-1.csv");
    running.reaches("a second of log", || std::fs::metadata(&trace).is_ok_and(|file| file.len() > 25_000));
    assert!(true_pressure(folder) > 1.2);
    running
}

#[test]
#[ignore = "runs in real time"]
fn a_dry_run_tracks_over_each_kind_of_connection() {
    let _alone = alone();
    for flags in [
        "--mocap vrpn --valves flow",
        "--mocap natnet --device arduino",
        "--mocap qualisys --device ctrl_p --serial-over-tcp",
    ] {
        let folder = Folder::new();
        let _emulator = emulator(&folder, flags);
        assert!(folder.run("check --rig rig.toml --seconds 0.3").contains("All sensors read well"));
        assert_holds(&folder, HOLD);
    }
}

#[test]
#[ignore = "runs in real time"]
fn after_a_kill_the_log_is_whole_and_the_watchdog_vents_while_another_client_reads() {
    let _alone = alone();
    for device in ["labjack", "bus_coupler", "wago"] {
        let folder = Folder::new();
        let _emulator = emulator(&folder, &format!("--device {device}"));
        let running = start_holding(&folder);
        let mut reader = folder.start("check --rig rig.toml --seconds 200");
        drop(running);
        assert!(number(folder.rows("held/trace-offset-free-1.csv").last().unwrap(), "t_s") > 0.9);
        wait_until("the chambers to empty", || true_pressure(&folder) < 1.02);
        assert!(reader.0.try_wait().unwrap().is_none(), "{device}: {}", reader.failure());
        drop(reader);
        assert_holds(&folder, HOLD);
    }
}

#[test]
#[ignore = "runs in real time"]
fn vent_empties_an_arm_that_a_kill_left_full() {
    let _alone = alone();
    let folder = Folder::new();
    let _emulator = emulator(&folder, "--device ctrl_p");
    drop(start_holding(&folder));
    // Venting needs no cameras, and no section about them.
    edit(&folder, "protocol = \"vrpn\"", "");
    assert!(true_pressure(&folder) > 1.2);
    assert!(folder.run("vent --rig rig.toml").contains("The arm was vented, and reads A 1.0"));
    assert!(true_pressure(&folder) < 1.02);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root, to give up the right to real-time priority"]
fn a_run_without_real_time_priority_says_so() {
    let _alone = alone();
    let folder = Folder::new();
    let _emulator = emulator(&folder, "");
    let mut command = std::process::Command::new("prlimit");
    command.args([
        "--rtprio=0",
        "setpriv",
        "--bounding-set=-sys_nice",
        "--inh-caps=-sys_nice",
        crate::support::PROGRAM,
    ]);
    let output = command.args(HOLD.split(' ')).args(["--out", "out"]).current_dir(folder.path("")).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("real-time priority was not granted"), "{output:?}");
    assert_eq!(folder.rows("out/timing.csv")[0]["real_time_run_count"], "0");
}
