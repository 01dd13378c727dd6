//! Logs as labs have them: late, turned, reordered, gappy, slow, or in pieces. Each is an edit of a clean one.

mod arms;

use std::sync::LazyLock;

use crate::support::{Folder, number};

const HEADER: &str = "t_s,p_a_sp_bar,p_b_sp_bar,p_c_sp_bar,p_a_bar,p_b_bar,p_c_bar,alpha_meas_deg,beta_meas_deg";
const ALPHA: usize = 7;
const BETA: usize = 8;

type Rows = Vec<Vec<f64>>;

/// The simulated arm's own excitation at 200 Hz.
static FULL: LazyLock<Rows> = LazyLock::new(|| {
    let folder = Folder::new();
    folder.run("identify --out out");
    let rows = folder.rows("out/excitation.csv");
    rows.iter().map(|row| HEADER.split(',').map(|column| number(row, column)).collect()).collect()
});
static CLEAN: LazyLock<Found> = LazyLock::new(|| identify(&[(HEADER, edited(|_, _| ()))], ""));

/// The log at 50 Hz, after `edit` has changed each row, given its index.
fn edited(edit: impl Fn(usize, &mut Vec<f64>)) -> Rows {
    let mut rows: Rows = FULL.iter().step_by(4).cloned().collect();
    rows.iter_mut().enumerate().for_each(|(index, row)| edit(index, row));
    rows
}

fn picked(columns: &[usize]) -> Rows {
    edited(|_, row| *row = columns.iter().map(|column| row[*column]).collect())
}

fn titles(columns: &[usize]) -> String {
    columns.iter().map(|column| HEADER.split(',').nth(*column).unwrap()).collect::<Vec<_>>().join(",")
}

fn take_pose_from(index: usize, row: &mut [f64]) {
    row[ALPHA..].copy_from_slice(&FULL[(4 * index).min(FULL.len() - 1)][ALPHA..]);
}

fn turn(row: &mut [f64], degrees: f64) {
    let ((sin, cos), alpha, beta) = (degrees.to_radians().sin_cos(), row[ALPHA], row[BETA]);
    row[ALPHA] = cos * alpha - sin * beta;
    row[BETA] = sin * alpha + cos * beta;
}

/// Writes the files, and returns their names.
fn write(folder: &Folder, files: &[(&str, Rows)]) -> String {
    let cell = |value: &f64| if value.is_nan() { String::new() } else { format!("{value:.6}") };
    let line = |row: &Vec<f64>| row.iter().map(cell).collect::<Vec<_>>().join(",") + "\n";
    let mut names = String::new();
    for (index, (header, rows)) in files.iter().enumerate() {
        folder.write(&format!("{index}.csv"), format!("{header}\n{}", rows.iter().map(line).collect::<String>()));
        names += &format!("{index}.csv ");
    }
    names
}

struct Found {
    text: String,
    /// k and h of both axes.
    arm: Vec<f64>,
    /// The parameters of α that are not identified.
    unknown: Vec<String>,
    /// Preview's, in percent.
    fits: [f64; 2],
    delay_ms: f64,
}

#[track_caller]
fn identify(files: &[(&str, Rows)], flags: &str) -> Found {
    let folder = Folder::new();
    let text = folder.run(&format!("identify {} {flags} --out out", write(&folder, files)));
    let (parameters, fit) = (folder.rows("out/parameters.csv"), &folder.rows("out/fit.csv")[1]);
    let arm = parameters.iter().filter(|row| ["k", "h"].contains(&row["parameter"].as_str()));
    let unknown = parameters[..5].iter().filter(|row| row["status"] != "identified");
    let model: toml::Table = folder.read("out/model.toml").parse().unwrap();
    Found {
        text,
        arm: arm.map(|row| number(row, "value")).collect(),
        unknown: unknown.map(|row| row["parameter"].clone()).collect(),
        fits: ["alpha_fit_percent", "beta_fit_percent"].map(|column| number(fit, column)),
        delay_ms: model["model"]["delay_ms"].as_float().unwrap(),
    }
}

impl Found {
    /// k and h are within `share` of the clean log's, the fit is at most so many `points` worse, and the text has `said`.
    #[track_caller]
    fn assert_like_clean(&self, share: f64, points: f64, said: &str) -> &Self {
        assert!(self.text.contains(said), "{said}: {}", self.text);
        assert!(
            self.arm.iter().zip(&CLEAN.arm).all(|(own, clean)| (own / clean - 1.0).abs() < share),
            "{}{}",
            self.text,
            CLEAN.text
        );
        assert!(
            self.fits.iter().zip(CLEAN.fits).all(|(own, clean)| *own > clean - points),
            "{}{}",
            self.text,
            CLEAN.text
        );
        self
    }

    #[track_caller]
    fn assert_as_clean(&self, said: &str) -> &Self {
        assert!(self.unknown.is_empty(), "{}", self.text);
        self.assert_like_clean(0.04, 3.0, said)
    }
}

fn identify_edited(edit: impl Fn(usize, &mut Vec<f64>)) -> Found {
    identify(&[(HEADER, edited(edit))], "")
}

#[test]
fn a_clean_log_gets_the_papers_regression_and_no_warning() {
    for said in ["by the paper's regression", "time from t_s in s", "pressures from p_a_bar, p_b_bar", "Frame: ours"] {
        assert!(CLEAN.text.contains(said), "{}", CLEAN.text);
    }
    assert!(!CLEAN.text.contains("Warning") && CLEAN.unknown.is_empty(), "{}", CLEAN.text);
}

#[test]
fn a_shift_is_found_either_way() {
    let late = identify_edited(|index, row| take_pose_from(index.saturating_sub(5), row));
    assert!((late.assert_as_clean("the pose trails").delay_ms - CLEAN.delay_ms - 100.0).abs() < 2.0);
    let later = identify_edited(|index, row| take_pose_from(index.saturating_sub(35), row));
    assert!((later.assert_as_clean("the pose trails").delay_ms - CLEAN.delay_ms - 700.0).abs() < 3.0);
    identify_edited(|index, row| take_pose_from(index + 15, row)).assert_as_clean("the pose leads");
    identify_edited(|index, row| take_pose_from(index + 100, row)).assert_as_clean("s behind");
}

#[test]
fn a_turn_a_mirror_and_another_order_are_found() {
    identify_edited(|_, row| turn(row, 30.0)).assert_as_clean("turned by");
    identify_edited(|_, row| row.swap(ALPHA, BETA)).assert_as_clean("alpha is mirrored");
    identify_edited(|_, row| row.swap(5, 6)).assert_as_clean("the sensors are swapped");
    identify(&[(HEADER, picked(&[0, 2, 3, 1, 5, 6, 4, 7, 8]))], "").assert_as_clean("A is p_c_bar, B is p_a_bar");
}

#[test]
fn four_chambers_and_a_few_of_many_give_the_same_arm() {
    let header = |count: usize| {
        let names = |mark: &str| (0..count).map(|id| format!("p_{mark}[{id}] bar,")).collect::<String>();
        format!("t_s,{}{}alpha_deg,beta_deg", names("des"), names("meas"))
    };
    let widened = |chambers: &dyn Fn(&[f64]) -> Vec<f64>| {
        edited(|_, row| *row = [&row[..1], &chambers(&row[1..4]), &chambers(&row[4..7]), &row[ALPHA..]].concat())
    };
    // In opposed pairs: A, C, B, D.
    let four = widened(&|three| {
        let (alpha, beta) = (0.75f64.sqrt() * (three[1] - three[2]), (three[1] + three[2]) / 2.0 - three[0]);
        [-beta, beta, alpha, -alpha].map(|rise| 1.05 + rise.max(0.0)).to_vec()
    });
    identify(&[(&header(4), four)], "").assert_as_clean("B is p_meas[2] bar");
    identify(&[(&header(6), widened(&|three| [&[1.05; 3], three].concat()))], "").assert_as_clean("only 3,4,5 move");

    let (folder, busy) = (Folder::new(), widened(&|three| [&[three[0]; 3], three].concat()));
    folder.refuses(&format!("identify {}", write(&folder, &[(&header(6), busy.clone())])), "as in --chambers");
    identify(&[(&header(6), busy)], "--chambers 3,4,5").assert_as_clean("pressures from p_meas[3]");
}

#[test]
fn lost_frozen_and_stray_poses_are_left_out() {
    let replaced = |value: f64| {
        move |index: usize, row: &mut Vec<f64>| {
            if index % 100 / 2 == 25 {
                row[ALPHA..].fill(value)
            }
        }
    };
    identify_edited(replaced(0.0)).assert_as_clean("that are all zeros");
    identify_edited(replaced(70.0)).assert_as_clean("that jump off the path");
    let frozen = |index: usize| if (50..65).contains(&(index % 100)) { index / 100 * 100 + 50 } else { index };
    identify_edited(|index, row| take_pose_from(frozen(index), row)).assert_as_clean("that repeat the one before");
    identify_edited(|index, row| take_pose_from(index / 5 * 5, row)).assert_like_clean(
        0.06,
        3.0,
        "by simulation error",
    );
}

#[test]
fn a_log_gives_what_it_can_and_names_the_rest() {
    let dead = identify_edited(|_, row| row[5] = 1.05);
    dead.assert_like_clean(0.08, 3.0, "p_b_bar does not follow its set point");
    let (set_points, pressures) = ([0, 1, 2, 3, 7, 8], [0, 4, 5, 6, 7, 8]);
    let alone = [set_points, pressures].map(|columns| identify(&[(&titles(&columns), picked(&columns))], ""));
    for found in alone.iter().chain([&dead]) {
        assert_eq!(found.assert_like_clean(0.08, 3.0, "not identified").unknown, ["tau", "c"]);
    }
    let slow = identify(&[(HEADER, FULL.iter().step_by(20).cloned().collect())], "");
    assert_eq!(slow.assert_like_clean(0.12, 8.0, "logged too slowly").unknown, ["c"]);
}

#[test]
fn what_cannot_be_identified_is_refused() {
    let folder = Folder::new();
    let backwards = edited(|index, row| take_pose_from(FULL.len() / 4 - index, row));
    folder.refuses(&format!("identify {}", write(&folder, &[(HEADER, backwards)])), "does not answer the pressures");
    let sparse = FULL.iter().step_by(60).cloned().collect();
    folder.refuses(&format!("identify {}", write(&folder, &[(HEADER, sparse)])), "sampled too slowly");
    let circle = |step: u32| (f64::from(step) / 50.0, f64::from(step) / 50.0 * std::f64::consts::TAU);
    let rows = (0..1500).map(circle).map(|(time, phase)| vec![time, 10.0 * phase.sin(), 10.0 * (phase + 1.0).sin()]);
    let path = write(&folder, &[("t_s,alpha_des_deg,beta_des_deg", rows.collect())]);
    let text = folder.run(&format!("bench --trajectory {path} --controller offset-free --seeds 1 --out sine"));
    assert!(text.contains("alpha from alpha_des_deg in deg"), "{text}");
    folder.refuses("identify sine/trace-offset-free-1.csv", "a single frequency");
}

#[test]
fn a_quaternion_or_the_tips_position_serves_as_the_pose() {
    let with_pose = |names: &str, pose: &dyn Fn(f64, f64) -> Vec<f64>| {
        let rows =
            edited(|_, row| *row = [&row[..ALPHA], &pose(row[ALPHA].to_radians(), row[BETA].to_radians())].concat());
        identify(&[(&format!("{},{names}", titles(&[0, 1, 2, 3, 4, 5, 6])), rows)], "")
    };
    let y_up = |alpha: f64, beta: f64| {
        let [x, y, z, w] = nalgebra::UnitQuaternion::from_euler_angles(alpha, beta, 0.0).coords.into();
        vec![x, z, -y, w]
    };
    with_pose("tip_qx,tip_qy,tip_qz,tip_qw", &y_up).assert_as_clean("y up (by the motion");
    let hanging = |alpha: f64, beta: f64| {
        vec![
            100.0 + 300.0 * alpha.cos() * beta.sin(),
            50.0 + 300.0 * alpha.sin(),
            900.0 - 300.0 * alpha.cos() * beta.cos(),
        ]
    };
    with_pose("x,y,z", &hanging).assert_as_clean("-z up (by the motion");
}

#[test]
fn pieces_are_joined_each_on_its_own_clock() {
    let piece = |first: usize, stride: usize, row: &dyn Fn(Vec<f64>) -> Vec<f64>| {
        FULL[first..].iter().step_by(stride).cloned().map(row).collect::<Rows>()
    };
    let set_points = piece(0, 4, &|row| vec![5000.0 + 1e3 * row[0], row[1], row[2], row[3]]);
    let pressures =
        piece(30, 3, &|row| [&[77.7 + row[0]][..], &[4, 5, 6].map(|column| 100.0 * (row[column] - 1.0))].concat());
    let cameras = piece(80, 2, &|mut row| {
        turn(&mut row, 60.0);
        vec![9.1e10 + 1e6 * row[0], row[ALPHA].to_radians(), row[BETA].to_radians()]
    });
    let files = [
        ("timestamp,u,v", cameras),
        ("millis,set1 bar,set2 bar,set3 bar", set_points),
        ("t,p1_kpa,p2_kpa,p3_kpa", pressures),
    ];
    let joined = identify(&files, "--column alpha=u --column beta=v --angle-unit rad");
    joined.assert_as_clean("time from timestamp in us").assert_as_clean("turned by");
    for (file, expected) in [("0.csv", 90_995.0), ("2.csv", 72.7)] {
        let ahead: f64 = joined
            .text
            .split(&format!("that of {file} is "))
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!((ahead - expected).abs() < 0.015, "{}", joined.text);
    }

    let in_turns = |row: &Vec<f64>| {
        [[&row[..ALPHA], &[f64::NAN; 2]].concat(), [&row[..1], &[f64::NAN; 6], &row[ALPHA..]].concat()]
    };
    identify(&[(HEADER, edited(|_, _| ()).iter().flat_map(in_turns).collect())], "").assert_as_clean("Frame: ours");
}

#[test]
fn pooled_logs_may_differ_in_shift_and_frame() {
    let mut first = edited(|_, _| ());
    first.truncate(first.len() / 2);
    let second = edited(|index, row| {
        take_pose_from(index.saturating_sub(5), row);
        turn(row, 90.0);
    });
    let second = second[first.len()..].to_vec();
    identify(&[(HEADER, first), (HEADER, second)], "").assert_like_clean(0.04, 5.0, "each was aligned by itself");
}
