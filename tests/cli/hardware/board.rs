//! The sketch that `softarm sketch` prints, compiled for an Uno and run in simavr against the emulator's arm.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::MutexGuard;

use rustix::process::Signal;

use super::real_time::start_holding;
use super::{HOLD, alone, edit, emulator, true_peak, true_pressure};
use crate::support::{Folder, Running, checkout, number, wait_until};

struct Bench {
    folder: Folder,
    board: Running,
    _emulator: Running,
    /// The simulated chip takes most of a core.
    _alone: MutexGuard<'static, ()>,
}

impl Bench {
    /// `change` edits the sketch, as a user would.
    fn new(flags: &str, change: [&str; 2]) -> Self {
        let _alone = alone();
        let folder = Folder::new();
        let sketch = folder.run("sketch");
        assert!(sketch.contains(change[0]));
        folder.write("sketch.ino", sketch.replace(change[0], change[1]));
        let mut build = Command::new("sh");
        assert!(
            build.arg(checkout("tests/peers/build_board.sh")).current_dir(folder.path("")).status().unwrap().success()
        );

        let emulator = emulator(&folder, &format!("--device wago {flags}"));
        let rig = folder.read("rig.toml");
        let keys: toml::Table = rig.parse().unwrap();
        let modbus_port = keys["modbus"]["address"].as_str().unwrap().rsplit(':').next().unwrap();
        let mut board = Command::new(folder.path("avr_board"));
        board.arg(folder.path("sketch.elf")).arg(modbus_port).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut board = Running(board.spawn().unwrap());
        let port = BufReader::new(board.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();

        let template = folder.run("rigs arduino").replace("port = \"\"", &format!("port = \"{port}\""));
        folder.write(
            "rig.toml",
            [&template[..template.find("[mocap]").unwrap()], &rig[rig.find("[mocap]").unwrap()..]].concat(),
        );
        edit(&folder, "kp_per_bar = 1.0, ki_per_bar_s = 1.0", "kp_per_bar = 2.4, ki_per_bar_s = 2.0");
        edit(&folder, "watchdog_ms = 300", "watchdog_ms = 1500");
        Self { folder, board, _emulator: emulator, _alone }
    }

    fn order(&mut self, line: &str) {
        writeln!(self.board.0.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    fn assert_holds(&self) {
        self.folder.run(&format!("{HOLD} --out out"));
        let summary = &self.folder.rows("out/summary.csv")[0];
        assert!(number(summary, "max_offset_deg") < 1.0, "{summary:?}");
        assert!(true_pressure(&self.folder) < 1.02);
    }

    /// Plays a host that sends these messages and checks nothing, so that the board alone must act.
    fn assert_stops_with(&self, state: u8, messages: &[&str]) {
        let rig: toml::Table = self.folder.read("rig.toml").parse().unwrap();
        let port = serial2::SerialPort::open(rig["serial"]["port"].as_str().unwrap(), 115_200).unwrap();
        let mut reports = BufReader::new(&port).lines().map(Result::unwrap);
        assert!(reports.any(|line| line.starts_with("$R,1,0,")));
        for message in messages {
            let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(message.as_bytes());
            port.write_all(format!("${message}*{checksum:04X}\n").as_bytes()).unwrap();
        }
        assert!(reports.take(200).any(|line| line.starts_with(&format!("$R,1,{state},"))));
    }

    fn await_empty(&self) {
        wait_until("the chambers to empty", || true_pressure(&self.folder) < 1.02);
    }
}

const UNCHANGED: [&str; 2] = ["", ""];

#[test]
#[ignore = "needs gcc-avr, arduino-core-avr and libsimavr-dev"]
fn the_sketch_holds_a_pose_over_a_noisy_line_and_vents_when_unplugged() {
    let mut bench = Bench::new("", UNCHANGED);
    assert!(bench.folder.run("check --rig rig.toml --seconds 0.3").contains("Nothing was written"));
    bench.order("noise");
    bench.assert_holds();
    bench.order("noise");
    let running = start_holding(&bench.folder);
    bench.order("unplug");
    let message = running.failure();
    assert!(message.contains("was unplugged") && message.contains("DID NOT CONFIRM VENTING"), "{message}");
    bench.await_empty();
}

#[test]
#[ignore = "needs gcc-avr, arduino-core-avr and libsimavr-dev"]
fn the_sketch_drives_on_off_valves_and_vents_when_the_host_hangs() {
    let bench = Bench::new("", ["ON_OFF_VALVES = false", "ON_OFF_VALVES = true"]);
    bench.assert_holds();
    let running = start_holding(&bench.folder);
    running.signal(Signal::STOP);
    bench.await_empty();
    running.signal(Signal::CONT);
    let message = running.failure();
    // Where in its cycle the host was stopped decides what it notices first.
    assert!(
        ["serial.watchdog_ms", "missed deadlines", "lost tracking"].iter().any(|cause| message.contains(cause)),
        "{message}"
    );
}

#[test]
#[ignore = "needs gcc-avr, arduino-core-avr and libsimavr-dev"]
fn the_sketch_catches_a_frozen_transducer_itself() {
    let bench = Bench::new("--fault frozen --fault-above 1.4", UNCHANGED);
    // State 4 is a failed transducer.
    bench.assert_stops_with(4, &["A,7,2100,5000,20,2400,2000,0", "G,14000,11,260,0", "P,1050,1900,1050"]);
    assert!((1.4..2.1).contains(&true_peak(&bench.folder)), "{}", true_peak(&bench.folder));
    bench.await_empty();
}

#[test]
#[ignore = "needs gcc-avr, arduino-core-avr and libsimavr-dev"]
fn the_sketch_keeps_its_own_limit_whatever_a_host_says() {
    let bench = Bench::new("", ["LIMIT_BAR = 2.1", "LIMIT_BAR = 1.3"]);
    bench.folder.refuses(HOLD, "vents at 1.3 bar; lower limits.max_pressure_bar");
    // A host that announces a trip of 8 bar, and opens every valve.
    bench.assert_stops_with(3, &["A,7,8000,5000,20,0,0,0", "O,200,200,200"]);
    bench.await_empty();
    assert!((1.3..1.4).contains(&true_peak(&bench.folder)), "{}", true_peak(&bench.folder));
}

#[test]
#[ignore = "needs g++"]
fn on_another_core_the_sketch_reports_shuts_its_valves_and_skips_a_dead_band() {
    let folder = Folder::new();
    folder.write("sketch.ino", folder.run("sketch"));
    let core = checkout("tests/peers/other_core");
    let mut build = Command::new("g++");
    build.args(["-std=c++17", "-Wall", "-Werror", "-I.", "-I", &core, &format!("{core}/main.cpp"), "-o", "board"]);
    assert!(build.current_dir(folder.path("")).status().unwrap().success());
    let arm = "A,7,2100,5000,20,1000,0,0";
    // Each message, then the duties and the board's state that follow.
    let steps = [
        (arm, "0 255 $R,1,1,"),
        ("O,500,0,0", "128 0 $R,1,1,"),
        ("O,0,0,0", "0 0 $R,1,1,"),
        ("O,500,0,0", "128 0 $R,1,1,"),
        ("V", "0 255 $R,1,0,"),
        // The transducer reads 0.999 bar. Past a cracking point of 0.2, an error of 0.1 bar gives 0.2 + 0.8 · 0.1.
        ("C,1,1000,2100,200,-100,0,0,150", "0 255 $R,1,0,"),
        (arm, "0 255 $R,1,1,"),
        ("G,2000,11,260,0", "0 255 $R,1,1,"),
        ("P,1099,1000,1000", "71 0 $R,1,1,"),
        ("V", "0 255 $R,1,0,"),
        // A host of the first release sends no `C`, and gets none of an earlier host's settings.
        (arm, "0 255 $R,1,1,"),
        ("G,2000,11,260,0", "0 255 $R,1,1,"),
        ("P,1099,1000,1000", "26 0 $R,1,1,"),
    ];
    let output = Command::new(folder.path("board")).args(steps.map(|(message, _)| message)).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert_eq!(printed.lines().count(), steps.len());
    assert!(printed.lines().zip(steps).all(|(line, (_, expected))| line.starts_with(expected)), "{printed}");
}
