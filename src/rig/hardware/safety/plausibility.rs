//! The sensor plausibility check: a flow valve may fill only so far before its transducer shows the air.
//!
//! The unseen air is ∫ (fill rate · opening − leak) dt, in bar, since the reading last moved the way that the air went.
//! Once it is a set share of the way from that reading to the trip, the valve exhausts a little. A live transducer
//! shows that, and the air was a leak. One that does not has failed, and the chamber is still below the trip.

use super::limits::Limits;
use super::response::Response;

/// The share of the way to the trip that may go unseen. The rest covers delays, and errors of the fill rate.
const ALLOWANCE: f64 = 0.4;
/// Seconds in which a probe's opening doubles, so that it gets past a dead band.
const PROBE_GROWTH: f64 = 0.1;
/// Seconds after a probe in which the pressure may still fall because of it.
const PROBE_ECHO: f64 = 0.1;
/// A reading that sinks by itself passes a probe, but uses up its allowance again within this many seconds.
const RELAPSE_TIME: f64 = 1.0;
/// Air that went unseen in less time, in seconds, says nothing of a steady leak.
const LEAK_TIME: f64 = 0.12;

#[derive(Clone, Copy, Debug)]
struct Moment {
    time: f64,
    reading: f64,
}

#[derive(Clone, Debug)]
pub struct PlausibilityCheck {
    response: Response,
    limits: Limits,
    pub probe_time: f64,
    pub exhaust_share: f64,
    /// When the reading last proved itself.
    confirmed: Moment,
    unseen: f64,
    /// The inflow that keeps the pressure steady, and the present one, in bar/s.
    leak: f64,
    inflow: f64,
    updated: f64,
    /// The start of the probe that is going on.
    probe: Option<Moment>,
    /// When the last probe ended, unless the reading has risen since.
    probed_at: Option<f64>,
    /// Whether that probe was for air that went in. One for a weak exhaust says nothing of a reading that sinks.
    was_filling: bool,
    pub probes: u64,
}

impl PlausibilityCheck {
    pub fn new(response: Response, limits: Limits, time: f64) -> Self {
        Self {
            response,
            limits,
            probe_time: response.probe_time(),
            exhaust_share: response.exhaust_share(),
            confirmed: Moment { time, reading: response.rest },
            unseen: 0.0,
            leak: -response.creep,
            inflow: 0.0,
            updated: time,
            probe: None,
            probed_at: None,
            was_filling: false,
            probes: 0,
        }
    }

    /// The opening that the valve may have from now on, or `None` if the transducer has failed.
    pub fn allow(&mut self, time: f64, reading: f64, wanted: f64) -> Option<f64> {
        let now = Moment { time, reading };
        self.integrate(now);
        let allowance = ALLOWANCE * (self.limits.trip_pressure_bar - self.confirmed.reading);
        match self.probe {
            Some(start) if start.reading - reading > 1.5 * self.response.band => self.attribute_to_leak(start, now),
            Some(start) if time - start.time > self.probe_time => return None,
            None if self.unseen.abs() > allowance => {
                if self.was_filling && self.probed_at.is_some_and(|ended| time - ended < RELAPSE_TIME) {
                    return None;
                }
                self.was_filling = self.unseen > 0.0;
                self.probe = Some(now);
                self.probes += 1;
            }
            _ => {}
        }
        let dead_band = self.limits.valve_dead_band;
        let probing = |start: Moment| self.response.probe_opening() * (1.0 + (time - start.time) / PROBE_GROWTH);
        let opening = self.probe.map_or(wanted, |start| wanted.min(-(dead_band + probing(start)).min(1.0)));
        self.inflow = self.response.fill_rate * (opening - opening.clamp(-dead_band, dead_band));
        Some(opening)
    }

    fn integrate(&mut self, now: Moment) {
        let elapsed = now.time - std::mem::replace(&mut self.updated, now.time);
        if self.probe.is_none() {
            let net = self.inflow - self.leak;
            self.unseen += elapsed * if net > 0.0 { net } else { self.exhaust_share * net };
        }
        if self.probed_at.is_some_and(|ended| now.time - ended < PROBE_ECHO) {
            self.confirmed.reading = self.confirmed.reading.min(now.reading);
        }
        let moved = now.reading - self.confirmed.reading;
        let is_empty = now.reading < self.response.rest + 3.0 * self.response.band;
        if is_empty {
            // A probe may have taken a weak exhaust for air that creeps in. No probe could show that error here.
            self.leak = self.leak.max(-self.response.creep);
        }
        // An empty chamber has no air to lose.
        if (is_empty && self.unseen < 0.0) || (moved.abs() > self.response.band && moved * self.unseen > 0.0) {
            self.confirmed = now;
            self.unseen = 0.0;
            self.probe = None;
            self.probed_at.take_if(|_| moved > 0.0);
        }
    }

    fn attribute_to_leak(&mut self, start: Moment, now: Moment) {
        let quiet = start.time - self.confirmed.time;
        if quiet > LEAK_TIME {
            let air = if self.unseen > 0.0 { self.unseen } else { self.unseen / self.exhaust_share };
            self.leak += (air - (start.reading - self.confirmed.reading).max(0.0)) / quiet;
        }
        self.confirmed = now;
        self.unseen = 0.0;
        self.probe = None;
        self.probed_at = Some(now.time);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arm::SAMPLE_TIME;

    #[test]
    fn an_exhaust_that_once_went_unseen_does_not_fail_an_empty_chamber() {
        let response = Response { exhaust_rate: 0.3, ..Response::nominal(0.011, 1.0, 10.0) };
        let (mut check, mut reading) = (PlausibilityCheck::new(response, Limits::default(), 0.0), 1.0);
        for time in (0..12_000).map(|sample| f64::from(sample) * SAMPLE_TIME) {
            // A fill, an opening that is too small for the valve until a probe has emptied the chamber, and rest.
            let wanted = match check.probes {
                0 if time < 0.1 => 0.1,
                0 => -0.1,
                _ if reading > 1.005 => -1.0,
                _ => 0.0,
            };
            let opening = check.allow(time, reading, wanted).unwrap_or_else(|| panic!("failed at {time} s"));
            let rate = if opening > -0.2 { 10.0 * opening.max(0.0) } else { 0.3 * opening };
            reading = (reading + rate * SAMPLE_TIME).max(1.0);
        }
        assert_eq!(check.probes, 1);
    }
}
