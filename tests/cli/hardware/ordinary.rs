//! Healthy rigs that are cheap, slow or uneven get through `commission`, with the template's gains and the default limits.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use super::guided::forget_the_calibration;
use super::{edit, simulated, true_peak, true_pressure};
use crate::support::number;

const SLOW: &str = "--set valves.conductance_l_s_bar=0.4";
const ON_OFF: &str = "--set valves.conductance_l_s_bar=0.8 --set valves.pwm_hz=40 --set valves.least_pulse_ms=3";
const LATE: &str =
    "--valves pressure --regulator-lag-ms 200 --set valves.dead_time_ms=100 --set valves.least_set_point_bar=1.05";
const SILICONE: &str =
    "--set control.ceiling_bar=1.3 --set actuators.stroke_ml_rad=50 --set actuators.wall_stretch_per_bar=0.6";

#[track_caller]
fn assert_commissioned(flags: &str) {
    let folder = simulated(flags);
    forget_the_calibration(&folder);
    let rig = folder.read("rig.toml");
    if let Some(gains) = rig.lines().find(|line| line.starts_with("pid = ")) {
        edit(&folder, gains, "pid = { kp_per_bar = 1.0, ki_per_bar_s = 1.0, kd_s_per_bar = 0.0 }");
    }
    let output = folder.command("commission --rig rig.toml --out arm --controller adaptive --yes").output().unwrap();
    assert!(output.status.success(), "{flags}: {}", String::from_utf8_lossy(&output.stderr));
    assert!(!folder.path("arm/4-tune/weights.toml").exists());
    let summary = &folder.rows("arm/summary.csv")[0];
    // An arm that stayed upright would be off by 5°.
    assert!(number(summary, "rmse_deg") < 2.0 && number(summary, "max_offset_deg") < 1.0, "{flags}: {summary:?}");
    let trip = rig.parse::<toml::Table>().unwrap()["limits"]["trip_pressure_bar"].as_float().unwrap();
    assert!(true_peak(&folder) < trip && true_pressure(&folder) < 1.02, "{flags}");
}

#[test]
fn unlike_valves_and_transducers_off_zero() {
    assert_commissioned("--device labjack --flow-shares 1,0.6,1.4 --nulls=-0.04,0,0.04");
    assert_commissioned("--device arduino --cracking 0.3,0.36,0.28 --set sensors.pressure_offset_bar=[0.1,-0.1,0]");
}

#[test]
fn slow_valves_on_off_valves_and_a_weak_exhaust() {
    assert_commissioned(&format!("--device wago {SLOW} --set valves.exhaust_share=0.3"));
    assert_commissioned(&format!("--device arduino {ON_OFF}"));
}

#[test]
fn a_board_does_not_take_a_weak_exhaust_for_a_stuck_transducer() {
    let uneven = "--flow-shares 0.81,0.83,1.21 --cracking 0.06,0.03,0.01 --set valves.lag_ms=2";
    assert_commissioned(&format!("--device arduino {ON_OFF} {uneven} --set valves.exhaust_share=0.3"));
}

#[test]
fn late_regulators_on_an_arm_that_bears_little() {
    assert_commissioned(&format!("--device bus_coupler --ambient-bar 0.83 {LATE} {SILICONE}"));
}

#[test]
fn random_mixtures() {
    for seed in 1..=3 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut three =
            |low: f64, high: f64| [(); 3].map(|()| format!("{:.3}", random.random_range(low..high))).join(",");
        let uneven = format!(
            "--flow-shares {} --cracking {} --nulls={} --set sensors.pressure_offset_bar=[{}] --set actuators.imbalance=[{}]",
            three(0.7, 1.3),
            three(0.0, 0.06),
            three(-0.03, 0.03),
            three(-0.1, 0.1),
            three(-0.17, 0.17)
        );
        let choices: [&[&str]; 4] = [
            &["--device arduino", "--device labjack --ambient-bar 0.83", "--device wago --camera-hz 60"],
            &["", SLOW, ON_OFF],
            &["", "--set valves.exhaust_share=0.4"],
            &["", "", SILICONE],
        ];
        assert_commissioned(&format!("{uneven} {}", choices.map(|some| *some.choose(&mut random).unwrap()).join(" ")));
    }
}
