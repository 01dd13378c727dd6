//! What users stored with an earlier release still opens whole.

use crate::support::{Folder, checkout, number, read_rows};

fn fixture(name: &str) -> String {
    checkout(&format!("tests/fixtures/v1/{name}"))
}

fn fixture_of_0_1_2(name: &str) -> String {
    checkout(&format!("tests/fixtures/0.1.2/{name}"))
}

fn assert_contains(whole: &toml::Value, part: &toml::Value) {
    match part.as_table() {
        Some(table) => table.iter().for_each(|(key, value)| assert_contains(&whole[key], value)),
        None => assert_eq!(whole, part),
    }
}

#[test]
fn a_scenario_keeps_every_key() {
    for path in
        [fixture("scenario.toml"), fixture_of_0_1_2("identify/scenario.toml"), fixture_of_0_1_2("tune/weights.toml")]
    {
        let stored: toml::Table = std::fs::read_to_string(&path).unwrap().parse().unwrap();
        let resolved: toml::Table = Folder::new().run(&format!("scenarios '{path}' --resolved")).parse().unwrap();
        assert_contains(&resolved.into(), &stored.into());
    }
}

#[test]
fn a_saved_bench_gives_its_figures_again() {
    let of_0_1_0 = ["figures/ramp_steps_sines", "figures/stiffness"].map(fixture);
    for saved in of_0_1_0.into_iter().chain(["bench", "identified_bench"].map(fixture_of_0_1_2)) {
        let folder = Folder::new();
        folder.run(&format!("bench --scenario '{saved}/scenario.toml' --out out"));
        let (today, saved) = (folder.rows("out/summary.csv"), read_rows(format!("{saved}/summary.csv")));
        assert_eq!(today.len(), saved.len());
        for (today, saved) in today.iter().zip(&saved) {
            assert!(saved.keys().all(|column| today.contains_key(column)), "{today:?}");
            assert!((number(today, "rmse_deg") / number(saved, "rmse_deg") - 1.0).abs() < 0.02, "{today:?}");
        }
    }
}

#[test]
fn the_old_defaults_can_be_kept() {
    let folder = Folder::new();
    folder.write("old.toml", "extends = ['ramp_steps_sines', 'defaults_0_1_0']");
    folder.run("bench --scenario old.toml --seeds 2 --out out");
    for (today, saved) in
        folder.rows("out/summary.csv").iter().zip(read_rows(fixture("figures/ramp_steps_sines/summary.csv")))
    {
        assert!((number(today, "rmse_deg") / number(&saved, "rmse_deg") - 1.0).abs() < 0.001, "{today:?}");
    }
}

#[test]
fn the_old_planners_can_be_kept() {
    let folder = Folder::new();
    folder.write("old.toml", "extends = ['catch_fast', 'defaults_0_1_2']");
    folder.run("sweep --scenario old.toml --controller offset-free,preview,adaptive --throws 10 --out out");
    for (today, saved) in folder.rows("out/throws.csv").iter().zip(read_rows(fixture_of_0_1_2("sweep/throws.csv"))) {
        assert_eq!(today["outcome"], saved["outcome"], "{today:?}");
        assert!(saved["miss_mm"].is_empty() || (number(today, "miss_mm") - number(&saved, "miss_mm")).abs() < 0.5);
    }
}

#[test]
fn a_saved_sweep_gives_its_throws_again() {
    for saved in [fixture("figures/catch_wind"), fixture_of_0_1_2("sweep")] {
        let folder = Folder::new();
        folder.run(&format!("sweep --scenario '{saved}/scenario.toml' --out out"));
        let (today, saved) = (folder.rows("out/throws.csv"), read_rows(format!("{saved}/throws.csv")));
        assert_eq!(today.len(), saved.len());
        assert!(saved[0].keys().all(|column| today[0].contains_key(column)));
        let changed = today.iter().zip(&saved).filter(|(today, saved)| today["outcome"] != saved["outcome"]).count();
        assert!(changed * 20 <= saved.len(), "{changed} of {} throws ended differently", saved.len());
    }
}

#[test]
fn a_saved_folder_loads() {
    use softarm::{Command, Results};
    for (name, command) in
        [("bench", Command::Bench), ("sweep", Command::Sweep), ("identify", Command::Identify), ("tune", Command::Tune)]
    {
        let results = Results::load(fixture_of_0_1_2(name)).unwrap();
        assert!(results.command() == command && results.scenario().is_ok(), "{name}");
    }
    let summary = Results::load(fixture_of_0_1_2("bench")).unwrap().table("summary").unwrap();
    let saved = read_rows(fixture_of_0_1_2("bench/summary.csv"));
    assert_eq!(summary.number("standard", "rmse_deg"), Some(number(&saved[0], "rmse_deg")));
}

#[test]
fn a_sweep_merges_into_the_same_rows() {
    for sweep in [
        fixture("sweep"),
        checkout("tests/fixtures/v2/sweep"),
        checkout("tests/fixtures/v3/sweep"),
        fixture_of_0_1_2("sweep"),
    ] {
        let folder = Folder::new();
        folder.run(&format!("merge '{sweep}' --out out"));
        assert_eq!(folder.rows("out/throws.csv"), read_rows(format!("{sweep}/throws.csv")));
    }
}

#[test]
fn a_trace_serves_as_a_trajectory() {
    let folder = Folder::new();
    folder.run(&format!("bench --trajectory '{}' --seeds 1 --controller standard --out out", fixture("trace.csv")));
    let set_points =
        |rows: Vec<crate::support::Row>| rows.into_iter().map(|row| row["alpha_sp_deg"].clone()).collect::<Vec<_>>();
    assert_eq!(set_points(folder.rows("out/trace-standard-1.csv")), set_points(read_rows(fixture("trace.csv"))));
}

#[test]
fn rig_files_are_accepted() {
    for (name, next_step) in
        [("labjack", "add --yes"), ("bus_coupler", "add --yes"), ("process", "cannot start the process rig")]
    {
        Folder::new().refuses(&format!("bench --rig '{}'", fixture(&format!("{name}.toml"))), next_step);
    }
    for name in ["arduino", "ctrl_p", "festo_vtem"] {
        Folder::new().refuses(&format!("bench --rig '{}'", fixture_of_0_1_2(&format!("{name}.toml"))), "add --yes");
    }
}

#[test]
fn adaptive_gives_its_old_figures_on_arms_far_from_its_model() {
    // What 0.1.2 gave. The first arm rings after quick moves, the second is near the edge of stability, and the third
    // seems held in its first second.
    for (flags, released) in [
        ("--seed 165 --set arm.spread=0.2", 0.5585),
        ("--seed 1128 --set arm.spread=0.3 --set weights.adaptive.protection=false", 0.6934),
        ("--seed 1083 --set arm.spread=0.2 --set weights.adaptive.protection=false", 0.5930),
    ] {
        let folder = Folder::new();
        folder.run(&format!("bench --controller adaptive --seeds 1 --set run.margins=never {flags} --out out"));
        let today = folder.figure("out/summary.csv", "adaptive", "rmse_deg");
        assert!((today / released - 1.0).abs() < 0.02, "{flags}: {today}");
    }
}
