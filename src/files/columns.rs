//! What a column's name says: its meaning, and its unit.

use clap::ValueEnum;
use serde::Deserialize;

use super::table::Table;
use crate::error::{Error, Result, invalid};

/// A unit that a header or a flag can name.
pub trait Unit: Copy + 'static {
    /// Each unit's spellings, and its size in s, rad, bar or m.
    const ALL: &'static [(Self, &'static [&'static str], f64)];
    const FLAG: &'static str;
    fn index(self) -> usize;

    fn size(self) -> f64 {
        Self::ALL[self.index()].2
    }

    fn symbol(self) -> &'static str {
        Self::ALL[self.index()].1[0]
    }

    fn spelled(word: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, spellings, _)| spellings.contains(&word)).map(|(unit, ..)| *unit)
    }
}

macro_rules! unit {
    ($name:ident, $flag:literal, $($variant:ident = $size:expr, $spellings:expr;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize)]
        #[serde(rename_all = "lowercase")]
        pub enum $name { $($variant),+ }

        impl Unit for $name {
            const ALL: &'static [(Self, &'static [&'static str], f64)] = &[$((Self::$variant, &$spellings, $size)),+];
            const FLAG: &'static str = $flag;
            fn index(self) -> usize { self as usize }
        }
    };
}

unit! { TimeUnit, "--time-unit",
    S = 1.0, ["s", "sec", "secs", "seconds"];
    Ms = 1e-3, ["ms", "msec", "millis", "milliseconds"];
    Us = 1e-6, ["us", "µs", "μs", "micros", "microseconds"];
    Ns = 1e-9, ["ns", "nanoseconds"];
}
unit! { AngleUnit, "--angle-unit",
    Deg = std::f64::consts::PI / 180.0, ["deg", "degree", "degrees"];
    Rad = 1.0, ["rad", "radian", "radians"];
}
unit! { PressureUnit, "--pressure-unit",
    Bar = 1.0, ["bar", "barg", "bara"];
    Mbar = 1e-3, ["mbar", "hpa", "mbarg", "mbara"];
    Kpa = 1e-2, ["kpa", "kpag", "kpaa"];
    Psi = 0.068_947_572_931_68, ["psi", "psig", "psia"];
    Pa = 1e-5, ["pa"];
    Mpa = 10.0, ["mpa"];
}
unit! { LengthUnit, "--length-unit",
    M = 1.0, ["m", "meters", "metres", "meter", "metre"];
    Cm = 1e-2, ["cm", "centimeters", "centimetres"];
    Mm = 1e-3, ["mm", "millimeters", "millimetres"];
}

/// The axis of a recording that points up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UpAxis {
    Z,
    Y,
    X,
    #[value(name = "-z")]
    #[serde(rename = "-z")]
    MinusZ,
    #[value(name = "-y")]
    #[serde(rename = "-y")]
    MinusY,
    #[value(name = "-x")]
    #[serde(rename = "-x")]
    MinusX,
}

impl UpAxis {
    /// Turns a vector so that this axis becomes z.
    pub fn to_z_up(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        match self {
            Self::Z => [x, y, z],
            Self::Y => [x, -z, y],
            Self::X => [y, z, x],
            Self::MinusZ => [x, -y, -z],
            Self::MinusY => [x, z, -y],
            Self::MinusX => [y, -z, -x],
        }
    }

    /// The inverse of [`Self::to_z_up`].
    pub fn z_up_to_own(self, vector: [f64; 3]) -> [f64; 3] {
        let basis = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        basis.map(|axis| self.to_z_up(axis).iter().zip(vector).map(|(a, b)| a * b).sum())
    }

    pub fn symbol(self) -> &'static str {
        ["z", "y", "x", "-z", "-y", "-x"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub title: String,
    /// The lower-case words of the name, without its unit.
    pub words: Vec<String>,
    units: Vec<String>,
}

fn words(text: &str) -> Vec<String> {
    let text = text.to_lowercase().replace('°', " deg ").replace('α', "alpha").replace('β', "beta");
    text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn is_unit(word: &str) -> bool {
    ["gauge", "rel", "abs", "absolute"].contains(&word)
        || TimeUnit::spelled(word).is_some()
        || AngleUnit::spelled(word).is_some()
        || PressureUnit::spelled(word).is_some()
        || LengthUnit::spelled(word).is_some()
}

impl Column {
    /// `below` is the cell under the name, where some files put the unit.
    fn new(title: &str, below: &str) -> Self {
        let mut name = words(title);
        // The first word is never the unit, and in "sp_pA" neither is the last.
        let is_name = |index: usize| name[index] == "pa" && !title.contains("Pa");
        let start = (1..name.len()).find(|index| is_unit(&name[*index]) && !is_name(*index)).unwrap_or(name.len());
        let mut units = name.split_off(start);
        // Words such as "set" may follow the unit.
        name.extend(units.extract_if(.., |word| !is_unit(word) && !["g", "a"].contains(&word.as_str())));
        units.extend(words(below));
        Self { title: title.to_owned(), words: name, units }
    }

    pub fn unit<U: Unit>(&self) -> Option<U> {
        self.units.iter().find_map(|word| U::spelled(word))
    }

    /// Whether the unit is a single one, unlike "mm/s".
    pub fn has_simple_unit(&self) -> bool {
        self.units.len() <= 1
    }

    /// Whether a pressure is above ambient, if the name tells.
    pub fn is_gauge(&self) -> Option<bool> {
        self.units.iter().find_map(|word| match word.as_str() {
            "g" | "gauge" | "rel" | "barg" | "mbarg" | "kpag" | "psig" => Some(true),
            "a" | "abs" | "absolute" | "bara" | "mbara" | "kpaa" | "psia" => Some(false),
            _ => None,
        })
    }
}

pub const TIME_NAMES: [&str; 6] = ["t", "time", "timestamp", "seconds", "elapsed", "elapsedtime"];

/// The row of a table that names its columns.
pub struct Header {
    pub columns: Vec<Column>,
    /// The file and line, to begin a message with.
    place: String,
}

impl Header {
    /// The last heading above the data, or the one before it if the last holds only units.
    pub fn of(table: &Table) -> Option<Self> {
        let wide: Vec<_> = table.headings.iter().filter(|heading| heading.cells.len() > 1).collect();
        let last = wide.last()?;
        let all_units = last.cells.iter().all(|cell| words(cell).first().is_none_or(|word| is_unit(word)));
        let (names, below) =
            if all_units && wide.len() > 1 { (wide[wide.len() - 2], &last.cells[..]) } else { (*last, &[][..]) };
        let columns = names
            .cells
            .iter()
            .enumerate()
            .map(|(index, title)| Column::new(title, below.get(index).map_or("", |unit| unit)));
        Some(Self { columns: columns.collect(), place: format!("{}, line {}", table.path.display(), names.line) })
    }

    /// Nameless columns, for a table without a header.
    pub fn blank(table: &Table) -> Self {
        let columns = (1..=table.width).map(|number| Column::new(&number.to_string(), "")).collect();
        Self { columns, place: format!("{}, which has no header", table.path.display()) }
    }

    /// The column with the first of `names` that occurs, comparing letters and digits alone.
    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Option<usize>> {
        for name in names {
            let mut found =
                (0..self.columns.len()).filter(|index| self.columns[*index].words.concat() == name.as_ref());
            match (found.next(), found.next()) {
                (Some(first), Some(second)) => {
                    let title = &self.columns[first].title;
                    return Err(self.refuse(format!(
                        "columns {} and {} are both {title:?}; rename one",
                        first + 1,
                        second + 1
                    )));
                }
                (None, _) => {}
                (found, None) => return Ok(found),
            }
        }
        Ok(None)
    }

    /// The unit that a flag gives, or else the column's name.
    pub fn unit<U: Unit>(&self, column: usize, flag: Option<U>) -> Result<U> {
        flag.or_else(|| self.columns[column].unit()).ok_or_else(|| {
            let symbols: Vec<_> = U::ALL.iter().map(|(unit, ..)| unit.symbol()).collect();
            self.refuse(format!(
                "column {:?} has no unit; add {} {}",
                self.columns[column].title,
                U::FLAG,
                symbols.join("|")
            ))
        })
    }

    pub fn refuse(&self, cause: impl std::fmt::Display) -> Error {
        invalid!("{}: {cause}", self.place)
    }
}

/// Reads a time column: in seconds from the first row, and rising.
pub struct Clock {
    column: usize,
    unit: Option<TimeUnit>,
    /// Whether a step back starts a new take, rather than being an error.
    splits: bool,
    start: Option<f64>,
    offset: Option<f64>,
    last: Option<f64>,
    intervals: Vec<f64>,
    repeats: usize,
}

impl Clock {
    /// Seconds put between takes, so that nothing is joined across them.
    const TAKE_GAP: f64 = 10.0;

    pub fn new(header: &Header, column: usize, flag: Option<TimeUnit>, splits: bool) -> Self {
        let unit = flag.or_else(|| header.columns[column].unit());
        Self { column, unit, splits, start: None, offset: None, last: None, intervals: Vec::new(), repeats: 0 }
    }

    /// The present row's time. `None` for a row without one, or with the time of the row before.
    pub fn read(&mut self, table: &mut Table) -> Result<Option<f64>> {
        let Some(raw) = table.number(self.column)?.map(|raw| raw * self.unit.map_or(1.0, Unit::size)) else {
            return Ok(None);
        };
        let mut time = raw - *self.offset.get_or_insert(*self.start.get_or_insert(raw));
        match self.last {
            Some(last) if time == last => {
                self.repeats += 1;
                return Ok(None);
            }
            Some(last) if time < last && self.splits => {
                time = last + Self::TAKE_GAP;
                self.offset = Some(raw - time);
            }
            Some(last) if time < last => {
                let advice = "sort the rows, or add --split-takes where the command has it, if a new take starts here";
                return Err(table.refuse(format!("time runs backwards, by {:.6}; {advice}", last - time)));
            }
            Some(last) if self.intervals.len() < 1001 => self.intervals.push(time - last),
            _ => {}
        }
        self.last = Some(time);
        Ok(Some(time))
    }

    /// The first row's time as the file has it.
    pub fn start(&self) -> f64 {
        self.start.unwrap_or(0.0)
    }

    /// The usual interval between rows, which must be at most `longest` seconds.
    pub fn finish(mut self, table: &mut Table, header: &Header, longest: f64) -> Result<f64> {
        self.intervals.sort_by(f64::total_cmp);
        let interval = *self
            .intervals
            .get(self.intervals.len() / 2)
            .ok_or_else(|| header.refuse("fewer than two rows of data"))?;
        if !(1e-5..=longest).contains(&interval) {
            let unit = self.unit.map_or("if time is in seconds", |_| "in the unit given");
            let advice = format!("at most {longest} s is usable; add --time-unit s|ms|us|ns if that is wrong");
            return Err(header.refuse(format!("rows are {interval} s apart {unit}, and {advice}")));
        }
        if self.repeats > 0 {
            table.notes.push(format!("{}: left out {} rows that repeat a time", table.path.display(), self.repeats));
        }
        Ok(interval)
    }
}
