//! Date-and-time stamps as seconds.

use std::time::UNIX_EPOCH;

/// Seconds since 1970 for an ISO 8601 stamp, in UTC unless it has an offset.
///
/// Other dates can be read in two ways (01/02/2024), so only their time of day counts, in seconds since midnight.
pub fn parse(cell: &str) -> Option<f64> {
    if !cell.contains(':') || !cell.starts_with(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    iso_8601(cell).or_else(|| time_of_day(cell))
}

fn iso_8601(cell: &str) -> Option<f64> {
    let (date, rest) = cell.split_once([' ', 'T', 't']).filter(|(date, _)| date.as_bytes().get(4) == Some(&b'-'))?;
    let midnight = humantime::parse_rfc3339(&format!("{date}T00:00:00Z")).ok()?.duration_since(UNIX_EPOCH).ok()?;
    // A zone's name in brackets adds nothing to its offset.
    let rest = rest.split('[').next()?;
    let (time, zone) = rest.split_at(rest.find(['Z', 'z', '+', '-']).unwrap_or(rest.len()));
    let seconds = time_of_day(time).or_else(|| time_of_day(&format!("{time}:00")))?;
    Some(midnight.as_secs_f64() + (seconds - ahead_of_utc(zone)?))
}

/// In seconds, for `Z`, `+01`, `-0330`, `+05:30` or nothing.
fn ahead_of_utc(zone: &str) -> Option<f64> {
    let Some(digits) = zone.strip_prefix(['+', '-']) else { return (zone.len() <= 1).then_some(0.0) };
    let digits = digits.replace(':', "");
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes: u8 = if minutes.is_empty() { 0 } else { minutes.parse().ok()? };
    let seconds = 3600.0 * f64::from(hours.parse::<u8>().ok()?) + 60.0 * f64::from(minutes);
    Some(if zone.starts_with('-') { -seconds } else { seconds })
}

fn time_of_day(cell: &str) -> Option<f64> {
    let cell = cell.to_ascii_uppercase();
    let is_afternoon = cell.ends_with("PM");
    let has_twelve_hours = is_afternoon || cell.ends_with("AM");
    let cell = if has_twelve_hours { cell[..cell.len() - 2].trim_end() } else { &cell };
    let (date, time) = cell.rsplit_once([' ', 'T', '_']).unwrap_or(("", cell));
    // A date has no decimals, unlike the numbers of a row that was split in the wrong places.
    if date.contains([',', ';', '\t', ':']) || date.len() > 20 {
        return None;
    }
    let parts: Vec<f64> = time.split(':').map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes, seconds] => (hours, minutes, seconds),
        [hours, minutes, seconds, milliseconds] => (hours, minutes, seconds + milliseconds / 1e3),
        // Spreadsheets show a stamp with decimals as minutes and seconds.
        [minutes, seconds] if time.contains(['.', ',']) => (0.0, minutes, seconds),
        _ => return None,
    };
    let hours = if has_twelve_hours { hours % 12.0 + if is_afternoon { 12.0 } else { 0.0 } } else { hours };
    let is_valid = (0.0..1e4).contains(&hours) && (0.0..60.0).contains(&minutes) && (0.0..61.0).contains(&seconds);
    is_valid.then_some(3600.0 * hours + 60.0 * minutes + seconds)
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn each_form_of_iso_8601_gives_the_same_instant() {
        for stamp in [
            "2024-02-29 10:00:00.25",
            "2024-02-29T10:00:00,250000000Z",
            "2024-02-29T11:00:00.25+01",
            "2024-02-29T06:30:00.25-0330",
            "2024-03-01T00:00:00.25+14:00[Pacific/Kiritimati]",
        ] {
            assert_eq!(parse(stamp), Some(1_709_200_800.25), "{stamp}");
        }
        assert_eq!(parse("2024-02-29T10:00"), Some(1_709_200_800.0));
        assert_eq!(parse("2024-02-29T10:00:00+1"), None);
    }
}
