//! `adaptive` on arms that flex, lag, are badly watched, or are held.

use crate::support::{Folder, Row, number};

const GENTLE: &str = "version = 1\nrun = { seeds = 1, margins = 'never' }\ntracking.segments = [\
    { kind = 'ramps', duration_s = 8.0, amplitude_deg = 15.0, speed_deg_s = [20.0, 60.0], pause_s = 0.3 },\
    { kind = 'steps', count = 3, amplitude_deg = 15.0, rise_s = 0.6, hold_s = 4.2 }]";
const FLEXIBLE: &str = "--set arm.mode_share=[-0.15,0,0] --set arm.mode_hz=[7,15,30]";

/// Identifies the arm that `flags` describe, as `arm/scenario.toml`.
fn identified(flags: &str) -> Folder {
    let folder = Folder::new();
    folder.write("gentle.toml", GENTLE);
    folder.run(&format!("identify --scenario gentle.toml {flags} --out arm"));
    folder
}

fn bench(folder: &Folder, flags: &str, out: &str) -> Row {
    folder.run(&format!("bench --scenario arm/scenario.toml --controller adaptive {flags} --out {out}"));
    folder.rows(&format!("{out}/summary.csv")).remove(0)
}

#[test]
fn needs_only_identify_on_flexible_slow_late_and_badly_watched_arms() {
    for (flags, limit) in [
        (FLEXIBLE, 0.8),
        ("--set sensors.flips_per_s=0.1", 1.5),
        ("--set arm.damping_nms_rad=1.0", 0.6),
        ("--set valves.dead_time_ms=400", 2.0),
        ("--set sensors.frame_rate_hz=30 --set sensors.latency_ms=80 --set sensors.outlier_share=0.01", 0.7),
    ] {
        let row = bench(&identified(flags), "", "out");
        assert!(number(&row, "rmse_deg") < limit, "{flags}: {row:?}");
        assert_eq!([&row["unstable_runs"], &row["back_offs"], &row["contacts"]], ["0"; 3], "{flags}");
    }
}

#[test]
fn identify_lifts_the_base_pressure_above_the_regulators_least_set_point() {
    const VENTING: &str = "--set valves.least_set_point_bar=1.09 --set valves.tube_delay_ms=30";
    let folder = identified(VENTING);
    let scenario: toml::Table = folder.read("arm/scenario.toml").parse().unwrap();
    assert!((1.09..1.125).contains(&scenario["control"]["floor_bar"].as_float().unwrap()));
    let row = bench(&folder, "", "out");
    assert!(number(&row, "rmse_deg") < 1.0 && row["back_offs"] == "0", "{row:?}");
    // A base pressure that the user chose stays.
    let printed = folder.run(&format!("identify {VENTING} --set control.floor_bar=1.06 --out chosen"));
    assert!(printed.contains("identify again with --set control.floor_bar=1.1"), "{printed}");
}

#[test]
fn an_arm_that_swings_too_far_for_a_linear_model_is_excited_again_less() {
    let folder = Folder::new();
    folder.write(
        "arm.toml",
        "extends = 'ramp_steps_sines'\nvalves = { conductance_l_s_bar = 1.48, dead_time_ms = 307.8 }\n\
         sensors = { outlier_share = 0.005426, latency_ms = 62.9, angle_noise_deg = 0.05795 }\n\
         actuators = { stroke_ml_rad = 25.36, volume_ml = 403.5, stiffening_nm_rad_bar = 0.4819 }\n\
         [arm]\nlength_m = 0.6386\nhanging = true\nstiffness_nm_rad = 1.105\ndamping_nms_rad = 0.01241\n\
         friction_nm = 0.02399\nrelaxing_share = 0.2143\nmode_hz = [5.187, 13.49, 80.0]\n\
         mode_share = [-0.05433, 0.0, 0.0]\nmode_damping = [0.178, 0.178, 0.178]",
    );
    let printed = folder.run("identify --scenario arm.toml --out arm");
    assert!(printed.contains("which gave no model. It was excited again within 12°"), "{printed}");
}

#[test]
fn learns_from_a_slow_camera_whether_or_not_it_repeats_its_frames() {
    let folder = Folder::new();
    folder.run("identify --set sensors.frame_rate_hz=30 --set run.seeds=1 --set run.margins=never --out arm");
    let unlearned = number(&bench(&folder, "--set weights.adaptive.learning=false", "fixed"), "rmse_deg");
    for repeats in [false, true] {
        let row = bench(&folder, &format!("--set sensors.repeat_frames={repeats}"), &format!("out-{repeats}"));
        assert!(number(&row, "rmse_deg") < 0.85 * unlearned, "{row:?} against {unlearned}");
    }
}

#[test]
fn backs_off_and_says_so_when_its_model_lacks_a_mode() {
    let folder = Folder::new();
    folder.write("gentle.toml", GENTLE);
    let text = folder.run(&format!("bench --scenario gentle.toml --controller adaptive {FLEXIBLE} --out out"));
    assert!(text.contains("BACKED OFF: adaptive") && !text.contains("UNSTABLE"), "{text}");
    assert!(folder.figure("out/summary.csv", "adaptive", "rmse_in_steps_deg") < 1.5, "{text}");
}

#[test]
fn stops_pushing_against_a_hand_and_lands_softly() {
    for degrees in [8.0, 30.0] {
        let folder = Folder::new();
        folder.write(
            "held.toml",
            format!(
                "version = 1\nrun = {{ seeds = 1, margins = 'never' }}\n\
                 events = [{{ kind = 'hand', at_s = 3.0, duration_s = 7.0 }}]\ntracking.segments = [\
                 {{ kind = 'hold', angles_deg = [0.0, 0.0], rise_s = 0.5, hold_s = 3.5 }},\
                 {{ kind = 'hold', angles_deg = [{degrees:?}, 0.0], rise_s = 0.5, hold_s = 12.0 }}]"
            ),
        );
        folder.run("bench --scenario held.toml --controller adaptive --out out");
        for row in folder.rows("out/trace-adaptive-1.csv") {
            assert!(number(&row, "alpha_deg") < degrees + 3.0, "{row:?}");
            assert!(!(6.0..10.0).contains(&number(&row, "t_s")) || number(&row, "p_b_sp_bar") < 1.35, "{row:?}");
        }
        assert_eq!(folder.figure("out/summary.csv", "adaptive", "contacts"), 1.0);
        assert!(folder.figure("out/summary.csv", "adaptive", "max_offset_deg") < 0.2);
    }
}

#[test]
fn a_payload_is_no_contact_and_leaves_no_offset() {
    let folder = Folder::new();
    folder.run("bench --scenario payload --controller adaptive --set events.0.mass_kg=0.06 --out out");
    let figure = |column: &str| folder.figure("out/summary.csv", "adaptive", column);
    assert!(figure("contacts") == 0.0 && figure("max_offset_deg") < 0.2);
    // The same run shows both delay margins.
    assert!((15.0..35.0).contains(&figure("unlearned_delay_margin_ms")) && figure("delay_margin_ms") > 80.0);
}

#[test]
fn leads_by_the_tubes_delay_once_it_is_told() {
    let folder = identified("--set valves.tube_delay_ms=60");
    let [untold, told] = [0, 60].map(|ms| {
        number(&bench(&folder, &format!("--set weights.adaptive.tube_delay_ms={ms}"), &format!("out-{ms}")), "rmse_deg")
    });
    assert!(told < 0.6 * untold, "{told} against {untold}");
    folder.refuses("bench --controller adaptive --set weights.adaptive.tube_delay_ms=60", "part of model.delay_ms");
}

#[test]
fn every_controller_builds_with_the_longest_dead_times() {
    let late = "--set model.delay_ms=1000 --set model.input_delay_ms=1000";
    let folder = Folder::new();
    folder
        .run(&format!("bench --scenario payload --controller all --seeds 1 --set run.margins=never {late} --out out"));
    assert!(folder.rows("out/summary.csv").iter().all(|row| number(row, "rmse_deg").is_finite()));
}
