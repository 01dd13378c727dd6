//! Each template against its emulated device, judged by the chambers' true pressures.

use super::{BOLD_HOLD, HOLD, assert_holds, edit, simulated, true_peak, true_pressure, true_pressures};
use crate::support::Folder;

#[test]
fn every_device_holds_a_pose_and_leaves_the_arm_empty() {
    for (flags, rate) in [
        ("--device arduino --chambers 4 --camera-hz 360", 200),
        ("--device arduino --camera-hz 60", 50),
        ("--device ctrl_p --camera-hz 120", 50),
        ("--device festo_vppm", 50),
        ("--device festo_vtem --chambers 4", 100),
        ("--device bus_coupler --valves pressure", 200),
        ("--device wago --chambers 4", 200),
        ("--device labjack", 200),
    ] {
        let folder = simulated(flags);
        let rig = folder.read("rig.toml");
        edit(&folder, rig.lines().find(|line| line.starts_with("rate_hz")).unwrap(), &format!("rate_hz = {rate}"));
        assert!(folder.run("check --rig rig.toml --seconds 0.3").contains("All sensors read well"));
        assert_holds(&folder, HOLD);
        let trace = folder.rows("held-well/trace-offset-free-1.csv");
        assert_eq!(trace[0].contains_key("p_d_bar"), flags.contains("--chambers 4"));
        assert!(true_peak(&folder) > 1.2, "{flags}");
    }
}

#[test]
fn a_run_in_simulated_time_repeats_exactly() {
    let folder = simulated("--device arduino");
    for out in ["first", "second"] {
        folder.run(&format!("{BOLD_HOLD} --out {out}"));
    }
    assert_eq!(folder.read("first/trace-offset-free-1.csv"), folder.read("second/trace-offset-free-1.csv"));
    assert_eq!(folder.rows("first/timing.csv")[0]["missed_deadline_count"], "0");
}

#[test]
fn thrown_balls_are_detected_and_judged_from_their_tracks() {
    for (flags, outcome) in [("", "caught"), ("--set 'thrower.aim_deg=[30,75]'", "missed")] {
        let steady = "--set thrower.direction_scatter_deg=0 --set thrower.speed_scatter=0 --set ball.spin_rad_s=0";
        let folder = simulated(&format!("{steady} {flags}"));
        folder.run(
            "sweep --rig rig.toml --controller offset-free --throws 2 --set catch.max_tilt_deg=35 --yes --out out",
        );
        let throws = folder.rows("out/throws.csv");
        assert!(throws.len() == 2 && throws.iter().all(|throw| throw["outcome"] == outcome), "{throws:?}");
    }
}

#[test]
fn each_watchdog_empties_the_arm_within_its_time_while_the_host_is_stalled() {
    for (device, timeout) in
        [("labjack", 1.0), ("bus_coupler", 0.3), ("wago", 0.3), ("festo_vppm", 0.5), ("arduino", 0.3)]
    {
        let folder = simulated(&format!("--device {device} --fault stall --fault-above 1.3"));
        folder.write("hold.toml", folder.read("hold.toml").replace("[15, -10]", "[35, 15]"));
        folder.start(HOLD).failure();
        let pressures = true_pressures(&folder);
        let stalled = pressures.iter().position(|pressure| *pressure > 1.3).unwrap();
        let full_for = pressures[stalled..].iter().position(|pressure| *pressure < 1.05).unwrap() as f64 * 0.005;
        assert!((timeout - 0.2..timeout + 0.6).contains(&full_for), "{device}: {full_for} s");
    }
}

#[test]
fn whichever_check_trips_after_a_stall_names_the_stall() {
    let bench = "bench --rig rig.toml --controller offset-free --yes";
    for device in ["bus_coupler", "labjack", "ctrl_p", "ctrl_p --valves flow"] {
        // In the test pulse, and during the run.
        for pressure in [1.05, 1.5] {
            let folder = simulated(&format!("--device {device} --fault stall --fault-above {pressure}"));
            let message = folder.start(bench).failure();
            assert!(message.contains("stood still for 3.0 s"), "{device}: {message}");
        }
    }
    for fault in ["dead", "jump --fault-above 1.3", "held --fault-above 1.3"] {
        let message = simulated(&format!("--fault {fault}")).start(bench).failure();
        assert!(message.contains("vent") && !message.contains("stood still"), "{fault}: {message}");
    }
}

#[test]
fn an_emulated_arm_that_has_fallen_over_says_so() {
    let folder = simulated("--device ctrl_p --valves flow --fault stall --fault-above 1.5");
    let message = folder.start("bench --rig rig.toml --controller offset-free --yes").failure();
    assert!(message.contains("The emulator has stopped") && message.contains("past the horizontal"), "{message}");
}

#[test]
fn an_arm_runs_near_8_bar_if_its_scenario_and_its_rig_file_say_so() {
    let scenarios = Folder::new();
    let limits = "control = { ceiling_bar = 8.0, floor_bar = 7.0 }\nvalves.supply_bar = 10.0\n";
    let arm = "actuators = { stiffening_nm_rad_bar = 0.0, wall_stretch_per_bar = 0.0, fade_per_rad = 0.0, \
        imbalance = [0.0, 0.0, 0.0] }\nvalves.conductance_l_s_bar = 0.7";
    scenarios.write("high.toml", format!("{limits}{arm}"));
    let folder = simulated(&format!("--scenario '{}'", scenarios.path("high.toml").display()));
    // This arm is so soft for its range that the test pulse alone bends it by 60°.
    edit(&folder, "[limits]", "[limits]\nmax_tilt_deg = 85.0");
    folder.write("hold.toml", format!("{limits}{}", folder.read("hold.toml")));
    assert_holds(&folder, HOLD);
    assert!((7.1..8.0).contains(&true_peak(&folder)));
    edit(&folder, "max_pressure_bar = 8.0\n", "");
    folder.refuses(HOLD, "limits.max_pressure_bar is below the controllers' ceiling of 8 bar");
}

#[test]
fn at_altitude_the_arm_is_emptied_and_its_limits_hold_above_the_rooms_pressure() {
    for flags in ["--valves pressure", "--device labjack", "--device arduino"] {
        let folder = simulated(&format!("{flags} --ambient-bar 0.83"));
        assert_holds(&folder, HOLD);
        // A run starts at the floor.
        let floor = folder.rows("held-well/trace-offset-free-1.csv")[0]["p_a_bar"].parse::<f64>().unwrap();
        assert!((floor - 1.05).abs() < 0.01 && true_peak(&folder) < 1.6, "{flags}: {floor}");
        let full = simulated(&format!("{flags} --ambient-bar 0.83 --fault pressurised"));
        assert!(full.run("vent --rig rig.toml").contains("The arm was vented, and reads A 0.83"), "{flags}");
        assert!(true_pressure(&full) < 1.005, "{flags}");
    }
}

#[test]
fn a_boards_own_lower_limit_is_kept_and_the_advised_range_runs() {
    for device in ["ctrl_p", "arduino"] {
        let folder = simulated(&format!("--device {device} --board-limit-bar 1.7"));
        folder.refuses(HOLD, "vents at 1.7 bar; lower limits.max_pressure_bar to 1.6");
        let advised = folder.start(HOLD).failure().split("max_pressure_bar to ").nth(1).unwrap()[..4].to_owned();
        edit(&folder, "max_pressure_bar = 1.9", &format!("max_pressure_bar = {advised}"));
        assert_holds(&folder, &format!("{HOLD} --set control.ceiling_bar={advised}"));
    }
}

#[test]
fn ctrl_p_runs_and_protects_the_arm_although_it_was_latched_and_a_channel_was_off() {
    assert_holds(&simulated("--device ctrl_p --fault latched"), HOLD);
}
