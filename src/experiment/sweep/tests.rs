//! Throws and their storage.

use super::row::Outcome;
use super::*;
use crate::testing::{assert_near, scenario};

fn rows(overrides: &[&str], throws: u64) -> Vec<Row> {
    let experiment = Experiment::new(scenario("catch", &[&["run.controllers=['offset-free']"], overrides].concat()));
    let case = Case::new(&experiment, 0, experiment.scenario.clone()).unwrap();
    let throws: Vec<u64> = (0..throws).collect();
    experiment
        .rigs
        .map(&throws, |throw| Ok(case.simulate(&experiment, &case.contenders[0], *throw, false, &mut |_| Ok(()))?.row))
        .unwrap()
}

fn caught(rows: &[Row]) -> usize {
    rows.iter().filter(|row| row.outcome == Outcome::Caught).count()
}

#[test]
fn the_catch_rate_does_not_depend_on_the_physics_step() {
    // With strong spin, many balls meet the rim.
    let [coarse, fine] = ["ball.step_ms=1", "ball.step_ms=0.25"].map(|step| rows(&[step, "ball.spin_rad_s=35"], 200));
    assert!((100..180).contains(&caught(&coarse)));
    assert_near(caught(&coarse) as f64, caught(&fine) as f64, 5.0);
    assert!(coarse.iter().zip(&fine).filter(|(a, b)| a.outcome != b.outcome).count() <= 8);
}

#[test]
fn dropouts_and_strays_cost_few_catches() {
    let spoiled = rows(&["sensors.dropouts_per_s=3", "sensors.strays_per_s=40"], 60);
    assert!(spoiled.iter().all(|row| row.missing_measurements > 0));
    assert!(caught(&spoiled) + 6 >= caught(&rows(&[], 60)));
}

#[test]
fn wide_throws_are_excluded_or_beyond_reach() {
    let rows = rows(&["thrower.direction_scatter_deg=6"], 60);
    assert!(rows.iter().any(|row| row.cause == Some(row::Cause::Reach)));
    assert!(rows.iter().any(|row| row.outcome == Outcome::Excluded && row.miss_mm.is_none()));
}

#[test]
fn a_sweep_resumes_from_any_byte() {
    let experiment = Experiment::new(scenario(
        "catch",
        &["run.throws=2", "run.controllers=['standard', 'preview']", "run.vary=['thrower.aim_deg=[9,0]']"],
    ));
    let root = tempfile::tempdir().unwrap();
    experiment.sweep(root.path()).unwrap();
    let path = root.path().join(THROWS);
    let whole = std::fs::read(&path).unwrap();
    let line_ends = whole
        .iter()
        .enumerate()
        .filter(|(_, byte)| **byte == b'\n')
        .flat_map(|(end, _)| [end - 1, end, end + 1, end + 9]);
    for length in line_ends.chain([0, 5]).filter(|length| *length <= whole.len()) {
        std::fs::remove_file(&path).unwrap();
        // A power cut can leave zeros after the last block that reached the disk.
        let zeros = vec![0; length % 2 * 40];
        std::fs::write(crate::files::output::partial(&path), [&whole[..length], &zeros].concat()).unwrap();
        experiment.sweep(root.path()).unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), whole, "cut at {length}");
    }
}
