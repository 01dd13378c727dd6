//! A lab's recording of its arm: time, three pressure set points, three pressures, and angles or a quaternion.

use std::path::Path;

use nalgebra::{Quaternion, UnitQuaternion};

use super::columns::{AngleUnit, Clock, Header, PressureUnit, TIME_NAMES, TimeUnit, Unit, UpAxis};
use super::table::Table;
use crate::arm::{AMBIENT_PRESSURE, Angles, Vec3};
use crate::error::{Result, ensure, invalid};

pub const ROLES: [&str; 13] =
    ["time", "p_a_sp", "p_b_sp", "p_c_sp", "p_a", "p_b", "p_c", "alpha", "beta", "qx", "qy", "qz", "qw"];
/// Seconds between rows at most: the 5 Hz of the model's range need 20 Hz.
const LONGEST_INTERVAL: f64 = 0.0501;

/// What the flags say where the file does not.
#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    /// `ROLE=NAME` or `ROLE=NUMBER`.
    pub columns: Vec<String>,
    pub time_unit: Option<TimeUnit>,
    pub angle_unit: Option<AngleUnit>,
    pub pressure_unit: Option<PressureUnit>,
    pub gauge: Option<bool>,
    pub up: Option<UpAxis>,
    pub split_takes: bool,
}

/// In s, rad and absolute bar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogRow {
    pub time: f64,
    pub set_points: [f64; 3],
    pub pressures: [f64; 3],
    pub angles: [f64; 2],
}

#[derive(Debug)]
pub struct Log {
    /// Complete rows, in order of time.
    pub rows: Vec<LogRow>,
    /// The usual time between rows.
    pub interval: f64,
    pub notes: Vec<String>,
}

/// The names by which a role is recognised, best first.
fn names(role: &str) -> Vec<String> {
    let words: Vec<&str> = role.split('_').collect();
    match words[..] {
        ["time"] => TIME_NAMES.map(str::to_owned).to_vec(),
        ["p", letter, ref rest @ ..] => {
            let number = (letter.as_bytes()[0] - b'a' + 1).to_string();
            let marks: &[&str] = if rest.is_empty() {
                &["", "meas", "measured"]
            } else {
                &["sp", "set", "setpoint", "ref", "cmd", "des", "target"]
            };
            let mut names = Vec::new();
            for (id, mark) in [letter, &number].into_iter().flat_map(|id| marks.iter().map(move |mark| (id, mark))) {
                for stem in ["p", "pressure"] {
                    names.extend([
                        format!("{stem}{id}{mark}"),
                        format!("{mark}{stem}{id}"),
                        format!("{stem}{mark}{id}"),
                    ]);
                }
                names.extend((!rest.is_empty()).then(|| format!("{mark}{id}")));
            }
            names
        }
        // A trace of the simulator has the true angles too, which no sensor would have given.
        ["alpha" | "beta"] => {
            vec![format!("{role}meas"), format!("{role}measured"), role.to_owned(), format!("angle{role}")]
        }
        _ => ["q", "quat", "quaternion", "orientation"].map(|stem| format!("{stem}{}", &role[1..])).to_vec(),
    }
}

fn locate_roles(header: &Header, options: &LogOptions) -> Result<Vec<Option<usize>>> {
    let mut mapped = vec![None; ROLES.len()];
    for mapping in &options.columns {
        let (role, name) = mapping.split_once('=').unwrap_or((mapping, ""));
        let role = ROLES.iter().position(|known| *known == role.trim());
        let role = role
            .ok_or_else(|| invalid!("--column {mapping}: expected ROLE=NAME, with a role of {}", ROLES.join(", ")))?;
        let wanted = name.trim().to_lowercase();
        let by_title = header.columns.iter().position(|column| column.title.to_lowercase() == wanted);
        let by_name = by_title.map_or_else(
            || header.find(&[wanted.replace(|letter: char| !letter.is_alphanumeric(), "")]),
            |_| Ok(by_title),
        )?;
        let by_number = name.trim().parse().ok().filter(|number| (1..=header.columns.len()).contains(number));
        let column = by_name.or(by_number.map(|number: usize| number - 1));
        mapped[role] =
            Some(column.ok_or_else(|| header.refuse(format!("--column {mapping}: there is no such column")))?);
    }
    ROLES
        .iter()
        .zip(mapped)
        .map(|(role, mapped)| mapped.map_or_else(|| header.find(&names(role)), |_| Ok(mapped)))
        .collect()
}

enum Orientation {
    Angles([usize; 2], [f64; 2]),
    Quaternion([usize; 4], UpAxis),
}

impl Orientation {
    fn read(&self, table: &mut Table) -> Result<Option<[f64; 2]>> {
        match *self {
            Self::Angles(columns, sizes) => {
                let angles = table.numbers(columns)?.map(|angles| [angles[0] * sizes[0], angles[1] * sizes[1]]);
                if angles.is_some_and(|angles| angles.iter().any(|angle| angle.abs() > 2.0)) {
                    return Err(table.refuse("an angle is beyond 115°; check --angle-unit, and that zero is upright"));
                }
                Ok(angles)
            }
            Self::Quaternion(columns, up) => {
                // Trackers send zeros for a lost body.
                let Some([x, y, z, w]) = table.numbers(columns)?.filter(|parts| *parts != [0.0; 4]) else {
                    return Ok(None);
                };
                let [x, y, z] = up.to_z_up([x, y, z]);
                let quaternion = Quaternion::new(w, x, y, z);
                if (quaternion.norm() - 1.0).abs() > 0.02 {
                    return Err(table.refuse("the quaternion's length is not 1; check its columns with --column"));
                }
                Ok(Some(Angles::along(UnitQuaternion::from_quaternion(quaternion) * Vec3::z()).to_array()))
            }
        }
    }
}

pub fn read(path: &Path, options: &LogOptions) -> Result<Log> {
    let mut table = Table::open(path)?;
    let header = Header::of(&table).unwrap_or_else(|| Header::blank(&table));
    let roles = locate_roles(&header, options)?;
    let column = |role: usize| {
        let role_name = ROLES[role];
        roles[role].ok_or_else(|| {
            header.refuse(format!("no column for `{role_name}`; add --column {role_name}=NAME (or its number)"))
        })
    };
    let mut clock = Clock::new(&header, column(0)?, options.time_unit, options.split_takes);
    let pressure_columns = [column(1)?, column(2)?, column(3)?, column(4)?, column(5)?, column(6)?];
    let sizes = pressure_columns.iter().map(|column| Ok(header.unit(*column, options.pressure_unit)?.size()));
    let sizes = sizes.collect::<Result<Vec<f64>>>()?;
    let orientation = if roles[7].is_none() && roles[12].is_some() {
        let up = options.up.unwrap_or(UpAxis::Z);
        let note = format!("the quaternion turns the upright link, with {} up (--up changes that)", up.symbol());
        table.notes.push(format!("{}: {note}", path.display()));
        Orientation::Quaternion([column(9)?, column(10)?, column(11)?, column(12)?], up)
    } else {
        let size = |role: usize| header.unit(column(role)?, options.angle_unit).map(Unit::size);
        Orientation::Angles([column(7)?, column(8)?], [size(7)?, size(8)?])
    };

    let (mut rows, mut incomplete) = (Vec::new(), 0);
    while table.advance()? {
        table.expect_width(header.columns.len())?;
        let Some(time) = clock.read(&mut table)? else { continue };
        if let (Some(values), Some(angles)) = (table.numbers(pressure_columns)?, orientation.read(&mut table)?) {
            let bar = |index: usize| values[index] * sizes[index];
            if (0..6).any(|index| !(-1.0..=20.0).contains(&bar(index))) {
                return Err(table.refuse("a pressure is outside -1 to 20 bar; check --pressure-unit"));
            }
            rows.push(LogRow { time, set_points: [0, 1, 2].map(bar), pressures: [3, 4, 5].map(bar), angles });
        } else {
            incomplete += 1;
        }
    }
    let interval = clock.finish(&mut table, &header, LONGEST_INTERVAL)?;
    ensure!(!rows.is_empty(), "{}: no row has all of its values", path.display());
    if incomplete > 0 {
        table.notes.push(format!("{}: left out {incomplete} rows with missing values", path.display()));
    }
    make_absolute(&mut rows, &header, pressure_columns, options.gauge, &mut table)?;
    Ok(Log { rows, interval, notes: table.notes })
}

/// Adds the ambient pressure to gauge values. Unless told, it goes by where the lowest chamber rests.
fn make_absolute(
    rows: &mut [LogRow],
    header: &Header,
    columns: [usize; 6],
    flag: Option<bool>,
    table: &mut Table,
) -> Result<()> {
    for (group, columns) in columns.chunks(3).enumerate() {
        let values = |row: &mut LogRow| if group == 0 { row.set_points } else { row.pressures };
        let lowest = rows.iter_mut().map(|row| values(row).into_iter().fold(f64::INFINITY, f64::min)).sum::<f64>()
            / rows.len() as f64;
        let what = ["set points", "pressures"][group];
        let gauge = match flag.or_else(|| header.columns[columns[0]].is_gauge()) {
            Some(gauge) => gauge,
            None if lowest < 0.6 || (0.95..1.6).contains(&lowest) => {
                let (taken, other) = if lowest < 0.6 { ("gauge", "absolute") } else { ("absolute", "gauge") };
                let note =
                    format!("{what} taken as {taken}, since the lowest averages {lowest:.2} bar (--{other} overrides)");
                table.notes.push(format!("{}: {note}", table.path.display()));
                lowest < 0.6
            }
            None => {
                let cause =
                    format!("the lowest of the {what} averages {lowest:.2} bar, which could be gauge or absolute");
                return Err(header.refuse(format!("{cause}; add --gauge or --absolute")));
            }
        };
        for row in rows.iter_mut().filter(|_| gauge) {
            let values = if group == 0 { &mut row.set_points } else { &mut row.pressures };
            values.iter_mut().for_each(|value| *value += AMBIENT_PRESSURE);
        }
    }
    Ok(())
}
