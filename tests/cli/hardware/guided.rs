//! `calibrate` and `commission`, from a rig file that knows nothing of its arm.

use super::{HOLD, edit, simulated, true_pressure};
use crate::support::{Folder, number};

const COMMISSION: &str = "commission --rig rig.toml --out arm --yes --controller offset-free --set tune.evaluations=60";

pub fn forget_the_calibration(folder: &Folder) {
    let rig = folder.read("rig.toml");
    let (devices, emulator) = rig.split_at(rig.find("[emulator").unwrap());
    let found = ["joint_m", "heading_deg", "mounting_xyzw", "latency_ms"];
    let lines: Vec<&str> = devices.lines().filter(|line| !found.iter().any(|key| line.starts_with(key))).collect();
    folder.write("rig.toml", format!("{}\n{emulator}", lines.join("\n")));
}

#[test]
fn calibration_finds_the_emulators_frame_and_its_channels_in_the_files_order() {
    let offsets = "--set 'sensors.pressure_offset_bar=[0.1,0,-0.1]'";
    let folder = simulated(&format!("--cracking 0.02,0.06,0.1 --nulls 0.03,0,-0.03 {offsets}"));
    let truth: toml::Table = folder.read("rig.toml").parse().unwrap();
    forget_the_calibration(&folder);
    edit(&folder, "[frame]", "[frame]\nchamber_order = [1, 3, 2]");
    folder.run("calibrate --rig rig.toml --yes --write-rig found.toml");
    let found: toml::Table = folder.read("found.toml").parse().unwrap();
    let numbers = |value: &toml::Value| -> Vec<f64> {
        value.as_float().map_or_else(|| value.clone().try_into().unwrap(), |value| vec![value])
    };
    for (section, key, expected, tolerance) in [
        ("frame", "joint_m", numbers(&truth["frame"]["joint_m"]), 1e-3),
        ("frame", "mounting_xyzw", numbers(&truth["frame"]["mounting_xyzw"]), 1e-3),
        ("frame", "heading_deg", vec![25.0], 2.0),
        ("frame", "chamber_order", vec![1.0, 2.0, 3.0], 0.1),
        ("channels", "zero_bar", vec![1.1, 1.0, 0.9], 0.003),
        ("channels", "fills_above", vec![0.05, 0.06, 0.07], 0.01),
        ("channels", "exhausts_below", vec![0.01, -0.06, -0.13], 0.02),
    ] {
        let found = numbers(&found[section][key]);
        assert!(found.iter().zip(expected).all(|(found, truth)| (found - truth).abs() < tolerance), "{key}: {found:?}");
    }
}

#[test]
fn a_stop_leaves_a_report_that_says_why_and_other_folders_are_left_alone() {
    let folder = simulated("--fault dead");
    forget_the_calibration(&folder);
    folder.refuses(HOLD, "[frame] has no joint_m or heading_deg or mounting_xyzw");
    folder.refuses(COMMISSION, "actuator B answered the test pulse");
    let report = folder.read("arm/report.html");
    assert!(report.contains("It is not finished") && report.contains("All sensors read well"), "{report}");
    folder.refuses(&COMMISSION.replace("--out arm", "--out ."), "holds other files");
}

#[test]
fn a_slow_board_with_four_shuffled_chambers_is_commissioned_across_a_stop() {
    let folder = simulated("--device arduino --chambers 4 --camera-hz 60");
    forget_the_calibration(&folder);
    edit(&folder, "channels = [1, 2, 3, 4]", "channels = [1, 3, 4, 2]");
    edit(&folder, "rate_hz = 200", "rate_hz = 50");
    let given = folder.read("rig.toml");

    // An excitation that may tilt the arm past the rig's limit stops it.
    edit(&folder, "[limits]", "[limits]\nmax_tilt_deg = 45.0");
    folder.refuses(&format!("{COMMISSION} --set identify.max_tilt_deg=50"), "Run the same command to go on");
    folder.write("rig.toml", &given);
    let printed = folder.run(COMMISSION);
    assert!(printed.contains("Calibrate the valves and the frame. Done before"), "{printed}");
    assert!(folder.path("arm/3-identify.old-1/excitation.csv").exists() && true_pressure(&folder) < 1.02);

    let found: toml::Table = folder.read("arm/rig.toml").parse().unwrap();
    assert_eq!(found["frame"]["chamber_order"], toml::Value::from(vec![1, 4, 2, 3]));
    assert!((found["frame"]["heading_deg"].as_float().unwrap() - 25.0).abs() < 3.0, "{found}");
    assert!((10.0..30.0).contains(&found["mocap"]["latency_ms"].as_float().unwrap()), "{found}");
    let summary = &folder.rows("arm/5-bench/summary.csv")[0];
    assert!(number(summary, "max_offset_deg") < 0.5 && number(summary, "rmse_deg") < 1.5, "{summary:?}");
    assert_eq!(folder.read("rig.toml"), given);

    assert_eq!(folder.run(COMMISSION).matches("Done before").count(), 5);
    assert!(folder.read("arm/report.html").contains("α in the first bench"));
}

#[test]
fn the_advice_after_an_oscillating_first_bench_works() {
    let folder = simulated("--device ctrl_p");
    let command = "commission --rig rig.toml --out arm --controller offset-free --yes --set tune.evaluations=200";
    folder.run(command);
    // The model and the twin now take the arm for much weaker than it is.
    let weakened = |line: &str| match line.split_once(" = ") {
        Some((key @ ("h_rad_s2_bar" | "stroke_ml_rad"), value)) => {
            format!("{key} = {:?}\n", 0.4 * value.split(' ').next().unwrap().parse::<f64>().unwrap())
        }
        _ => format!("{line}\n"),
    };
    let identified = "arm/3-identify/scenario.toml";
    folder.write(identified, folder.read(identified).lines().map(weakened).collect::<String>());
    let message = folder.start(command).failure();
    let (_, advice) = message.split_once("run the same command with `").expect(&message);
    let flags = advice.split('`').next().unwrap();
    assert!(folder.run(&format!("{command} {flags}")).contains("The arm is ready"));
}
