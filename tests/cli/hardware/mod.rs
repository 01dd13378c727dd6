//! The hardware rig. Most tests run the emulator in simulated time, with the default limits. Those in real time, and
//! those against other people's implementations, run on loopback when they are asked for.

#[cfg(unix)]
mod board;
mod devices;
mod faults;
mod guided;
mod ordinary;
#[cfg(unix)]
mod peers;
mod real_time;
#[cfg(unix)]
mod wire;

#[cfg(windows)]
pub use real_time::start_holding;
pub use real_time::{alone, emulator};

use crate::support::{Folder, number};

const POSE: &str = "tracking.segments = [{ kind = 'hold', angles_deg = [15, -10], rise_s = 0.5, hold_s = 2.5 }]";

/// A folder with `rig.toml` for an emulator in simulated time, the log `truth.csv` of all its runs, and `hold.toml`.
pub fn simulated(flags: &str) -> Folder {
    let folder = Folder::new();
    folder.run(&format!("emulate --simulated-time --write-rig rig.toml --truth truth.csv {flags}"));
    folder.write("hold.toml", POSE);
    folder
}

/// With the built-in weights, which bear only about 14 ms of extra delay.
pub const BOLD_HOLD: &str = "bench --rig rig.toml --scenario hold.toml --controller offset-free --yes";
/// With weights that bear several times as much, of the cameras and of the valves, for slow devices.
pub const HOLD: &str = "bench --rig rig.toml --scenario hold.toml --controller offset-free --yes \
    --set weights.offset_free.cost.input_rate=6 --set weights.offset_free.cost.input=1 \
    --set weights.offset_free.variances.state.2=1e-3 --set weights.offset_free.variances.disturbance.2=1e-8";

/// Replaces a part of the rig file that must be there.
#[track_caller]
pub fn edit(folder: &Folder, old: &str, new: &str) {
    let rig = folder.read("rig.toml");
    assert!(rig.contains(old), "{old} is not in\n{rig}");
    folder.write("rig.toml", rig.replace(old, new));
}

/// For each of the emulator's samples so far, the highest true pressure of any chamber.
pub fn true_pressures(folder: &Folder) -> Vec<f64> {
    let text = folder.read("truth.csv");
    let whole_rows = text[..text.rfind('\n').unwrap()].lines().skip(1);
    whole_rows.map(|row| row.split(',').skip(1).map(|cell| cell.parse().unwrap()).fold(0.0, f64::max)).collect()
}

pub fn true_peak(folder: &Folder) -> f64 {
    true_pressures(folder).into_iter().fold(0.0, f64::max)
}

pub fn true_pressure(folder: &Folder) -> f64 {
    true_pressures(folder).pop().unwrap_or(f64::NAN)
}

/// Runs `command`, which must hold the pose and leave the arm empty.
#[track_caller]
pub fn assert_holds(folder: &Folder, command: &str) {
    folder.run(&format!("{command} --out held-well"));
    let summary = &folder.rows("held-well/summary.csv")[0];
    assert!(number(summary, "max_offset_deg") < 1.0, "{summary:?}\n{}", folder.read("rig.toml"));
    assert!(true_pressure(folder) < 1.02, "{}", folder.read("rig.toml"));
}
