//! The shipped LabJack rig file against pymodbus, the reference VRPN server and real NatNet packets, with faults.

use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::wire::{self, Spoil, Tap};
use crate::support::{Folder, Running, checkout, wait_until};

const VALVES: [u16; 3] = [30_000, 30_002, 30_004];
/// The template's relays are on when low.
const SUPPLY: u16 = 2004;
const DUMPS: u16 = 2005;
const OFF: [u16; 1] = [1];
const WATCHDOG_CLEAR: u16 = 61_614;
const BENCH: &str = "bench --rig rig.toml --scenario step_holds --controller offset-free --yes";

fn peer(script: &str) -> (Running, u16) {
    let mut command = Command::new("python3");
    let mut child = command
        .arg(checkout(&format!("tests/peers/{script}")))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let port = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap().parse().unwrap();
    (Running(child), port)
}

struct Lab {
    folder: Folder,
    tap: Arc<Mutex<Tap>>,
    tracker: Running,
    _device: Running,
}

impl Lab {
    fn new() -> Self {
        let ((device, device_port), (tracker, tracker_port)) = (peer("modbus_device.py"), peer("vrpn_tracker.py"));
        let (folder, (port, tap)) = (Folder::new(), wire::start(device_port));
        let address = |port: u16| format!("address = \"127.0.0.1:{port}\"");
        let rig = folder.run("rigs labjack").replacen("address = \"\"", &address(port), 1).replacen(
            "address = \"\"",
            &address(tracker_port),
            1,
        );
        // Three programs share this machine's cores, so they get more patience than a lab would give.
        let patient = rig.replace("timeout_ms = 15.0", "timeout_ms = 50.0") + "grace_ms = 400.0\nsettle_s = 0.1\n";
        let calibrated = "[frame]\njoint_m = [0, 0, 0]\nheading_deg = 0\nmounting_xyzw = [0, 0, 0, 1]";
        folder.write("rig.toml", patient.replace("[frame]", calibrated));
        Self { folder, tap, tracker, _device: device }
    }

    fn writes_to(&self, address: u16) -> Vec<(Instant, Vec<u16>)> {
        self.tap
            .lock()
            .unwrap()
            .writes
            .iter()
            .filter(|write| write.1 == address)
            .map(|write| (write.0, write.2.clone()))
            .collect()
    }

    fn await_cycles(&self, running: &mut Running, cycles: usize) {
        let before = self.writes_to(VALVES[0]).len();
        running.reaches("the loop to run", || self.writes_to(VALVES[0]).len() >= before + cycles);
    }

    fn start(&self) -> Running {
        let out = format!("out-{}", self.tap.lock().unwrap().writes.len());
        let mut running = self.folder.start(&format!("{BENCH} --out {out}"));
        running.reaches("the run to begin", || self.folder.path(&format!("{out}/trace-offset-free-1.csv")).exists());
        self.await_cycles(&mut running, 40);
        running
    }

    /// The last word to each valve was 0 V, which exhausts, and the supply was dropped after being raised.
    #[track_caller]
    fn assert_vented(&self) -> Instant {
        let is_off = |line: u16| self.writes_to(line).last().is_some_and(|(_, words)| *words == OFF);
        wait_until("the supply to drop", || is_off(SUPPLY) && is_off(DUMPS));
        let supply = self.writes_to(SUPPLY);
        assert!(VALVES.iter().all(|valve| self.writes_to(*valve).last().unwrap().1 == [0, 0]));
        supply[supply.iter().rposition(|(_, words)| *words != OFF).unwrap() + 1].0
    }
}

#[test]
#[ignore = "needs python3 with pymodbus and motioncapture"]
fn nothing_is_written_by_check_or_before_arming() {
    let _alone = super::alone();
    let lab = Lab::new();
    let report = lab.folder.run("check --rig rig.toml --seconds 1");
    assert!(report.lines().any(|line| line.starts_with("alpha") && line.contains("10.000")), "{report}");
    lab.folder.refuses(&BENCH.replace("--yes", ""), "add --yes");
    lab.folder.refuses("tune --rig rig.toml --yes", "does not run on a physical arm");
    assert!(lab.tap.lock().unwrap().writes.is_empty());
}

#[test]
#[ignore = "needs python3 with pymodbus and motioncapture"]
fn signals_vent_and_the_watchdogs_flash_is_written_once() {
    let _alone = super::alone();
    let lab = Lab::new();
    for signal in [Signal::INT, Signal::TERM] {
        let running = lab.start();
        running.signal(signal);
        running.fails_with("The arm was vented");
        lab.assert_vented();
    }
    let tap = lab.tap.lock().unwrap();
    let flash: Vec<_> = tap
        .writes
        .iter()
        .filter(|write| write.1 >= 61_600 && write.1 != WATCHDOG_CLEAR)
        .map(|write| (write.1, write.2.clone()))
        .collect();
    let expected = [
        (61_604, [0, 1]),
        (61_610, [0, 1]),
        (61_612, [0x50F7, 0xA4B1]),
        (61_630, [0, 1]),
        (61_632, [0, 0x30]),
        (61_634, [0, 0x30]),
        (61_636, [0x7F, 0xFFCF]),
        (61_600, [0, 1]),
    ];
    assert_eq!(flash, expected.map(|(address, words)| (address, words.to_vec())));
}

#[test]
#[ignore = "needs python3 with pymodbus and motioncapture"]
fn each_fault_of_the_device_vents() {
    let _alone = super::alone();
    for (spoil, cause) in [
        (Spoil::Volts(7.0), "overpressure: actuator A reads 2.40 bar"),
        (Spoil::Volts(-4.0), "implausible transducer: actuator A"),
        (Spoil::Volts(f32::NAN), "implausible transducer: actuator A"),
        (Spoil::Volts(2.2), "stuck transducer: actuator A"),
        (Spoil::Garbled, "a reply was garbled"),
        (Spoil::Truncated, "a reply was garbled"),
        (Spoil::Hangup, "the connection was lost"),
        (Spoil::Mute, "DID NOT CONFIRM VENTING"),
        (Spoil::Slow, "missed deadlines"),
    ] {
        let lab = Lab::new();
        let running = lab.start();
        lab.tap.lock().unwrap().spoil = spoil;
        let message = running.failure();
        assert!(message.contains(cause), "{spoil:?}: {message}");
        let vented = lab.assert_vented();
        // A fault that shows in one reply must be answered by the very next writes: three valves and the supply.
        let (tap, is_plain) = (
            lab.tap.lock().unwrap(),
            cause.contains("actuator A r") || cause.starts_with("implausible") || spoil == Spoil::Hangup,
        );
        let writes = tap.writes.iter().filter(|write| (tap.spoiled_at.unwrap()..=vented).contains(&write.0)).count();
        assert!(!is_plain || writes == 4, "{spoil:?}: {writes} writes");
        println!("{spoil:?}: vented {:?} after the first spoiled reply", vented - tap.spoiled_at.unwrap());
    }
}

#[test]
#[ignore = "needs python3 with pymodbus and motioncapture"]
fn late_and_split_replies_are_ridden_out() {
    let _alone = super::alone();
    let lab = Lab::new();
    let mut running = lab.start();
    let switchings = lab.writes_to(SUPPLY).len();
    for spoil in [Spoil::Late, Spoil::Split] {
        lab.tap.lock().unwrap().spoil = spoil;
        lab.await_cycles(&mut running, 60);
    }
    assert_eq!(lab.writes_to(SUPPLY).len(), switchings);
    running.signal(Signal::INT);
    running.fails_with("interrupted");
}

#[test]
#[ignore = "needs python3 with pymodbus and motioncapture"]
fn each_fault_of_the_tracker_vents() {
    let _alone = super::alone();
    for (mode, cause) in [
        ("silence", "no frames with the arm's body arrive"),
        ("zeros", "the server sends zeros"),
        ("frozen", "pose is frozen"),
        ("jump", "the pose jumped by 70°"),
        ("tilt", "limits.max_tilt_deg"),
        ("", "lost connection to motion capture"),
    ] {
        let mut lab = Lab::new();
        let running = lab.start();
        writeln!(lab.tracker.0.stdin.as_mut().unwrap(), "{mode}").unwrap();
        let message = running.failure();
        assert!(message.contains(cause), "{mode}: {message}");
        lab.assert_vented();
    }
}

#[test]
#[ignore = "needs python3 with pymodbus, and the recordings in ../shared/data"]
fn real_natnet_packets_drive_a_run_until_the_body_is_untracked() {
    let _alone = super::alone();
    let packet = |name: &str| std::fs::read(checkout(&format!("../shared/data/natnet/{name}_packet_v3.bin"))).unwrap();
    let (info, descriptions, mut frame) = (packet("serverinfo"), packet("modeldef"), packet("mocapframe"));
    let (socket, untracked) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicBool::new(false)));
    let (address, flag) = (socket.local_addr().unwrap(), Arc::clone(&untracked));
    socket.set_read_timeout(Some(Duration::from_millis(3))).unwrap();
    std::thread::spawn(move || {
        let body = frame
            .windows(4)
            .position(|bytes| (f32::from_le_bytes(bytes.try_into().unwrap()) - 0.174_446_6).abs() < 1e-7)
            .unwrap();
        let (started, stamp, mut client, mut request) = (Instant::now(), frame.len() - 38, None, [0; 512]);
        while started.elapsed() < Duration::from_secs(20) {
            if let Ok((_, sender)) = socket.recv_from(&mut request) {
                client = Some(sender);
                socket.send_to(if request[0] == 0 { &info } else { &descriptions }, sender).ok();
            }
            // One recorded frame has to stand for many, so its time and its last bit of position move on.
            frame[stamp..stamp + 8].copy_from_slice(&started.elapsed().as_secs_f64().to_le_bytes());
            (frame[body], frame[body + 32]) = (frame[body].wrapping_add(1), u8::from(!flag.load(Ordering::Relaxed)));
            client
                .into_iter()
                .for_each(|client| drop([&frame[..100], &frame].map(|bytes| socket.send_to(bytes, client))));
        }
    });
    let lab = Lab::new();
    let rig = lab.folder.read("rig.toml");
    let mocap =
        format!("[mocap]\nprotocol = 'natnet'\naddress = '{address}'\narm = 'RaceQuad'\nunlabelled_ball = true\n");
    let rest = rig[rig.find("[frame]").unwrap()..].replace("up = \"z\"", "up = \"y\"");
    lab.folder.write("rig.toml", format!("{}{mocap}{rest}", &rig[..rig.find("[mocap]").unwrap()]));
    let running = lab.start();
    untracked.store(true, Ordering::Relaxed);
    running.fails_with("flags the arm as untracked");
    lab.assert_vented();
}

#[test]
#[ignore = "needs python3 with qtm-rt"]
fn qualisys_own_client_reads_the_emulator() {
    let folder = Folder::new();
    let _emulator = super::emulator(&folder, "--mocap qualisys --camera-hz 120 --set effects.lean=false");
    let rig: toml::Table = folder.read("rig.toml").parse().unwrap();
    let port = rig["mocap"]["address"].as_str().unwrap().rsplit(':').next().unwrap();
    let output = Command::new("python3").args([&checkout("tests/peers/qualisys_client.py"), port]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let seen: serde_json::Value =
        serde_json::from_slice(output.stdout.trim_ascii().rsplit(|byte| *byte == b'\n').next().unwrap()).unwrap();
    let near = |value: &serde_json::Value, expected: f64, tolerance: f64| {
        (value.as_f64().unwrap() - expected).abs() < tolerance
    };
    assert!(near(&seen["span_us"], 119.0 / 120.0 * 1e6, 2.0), "{seen}");
    assert_eq!((&seen["lost"], &seen["markers"]), (&serde_json::json!(["wand"]), &0.into()));
    // The link stands upright, with y up: the body is 300 mm above the joint, and its mounting turns onto that axis.
    assert!(
        [500.0, 1400.0, -300.0].iter().enumerate().all(|(axis, at)| near(&seen["position_mm"][axis], *at, 2.0)),
        "{seen}"
    );
    let height_of = |column: usize| &seen["columns"][3 * column + 1];
    assert!(near(height_of(1), 0.8432, 0.01) && near(height_of(2), 0.5376, 0.01), "{seen}");
}
