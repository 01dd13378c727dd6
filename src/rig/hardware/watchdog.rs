//! The device's own watchdog, which is all that vents the arm when this program is killed.

use super::config::{HardwareConfig, Watchdog};
use super::modbus::{Client, ModbusError};
use super::registers::Format::{F32, U16, U32};
use super::registers::Register;

/// A LabJack's DAC0 and DAC1, each with its watchdog's enable register. The value's register follows that.
const LABJACK_DACS: [(u16, u16); 2] = [(1000, 61_640), (1002, 61_650)];
/// DIO0, and the number of digital lines.
const LABJACK_LINES: (u16, u16) = (2000, 23);
const LABJACK_ENABLE: u16 = 61_600;

fn labjack_line(config: &HardwareConfig) -> Option<u16> {
    config.valves.supply?.address.checked_sub(LABJACK_LINES.0).filter(|line| *line < LABJACK_LINES.1)
}

/// Why the watchdog's expiry would leave the arm under pressure, if it would.
pub fn gap(config: &HardwareConfig) -> Option<&'static str> {
    let valves = &config.valves;
    match config.watchdog {
        Watchdog::None {} => None,
        Watchdog::Labjack { .. } => {
            let covered =
                valves.channels.iter().all(|channel| LABJACK_DACS.iter().any(|(dac, _)| *dac == channel.address));
            (!covered && labjack_line(config).is_none()).then_some(
                "a LabJack's watchdog cannot reset LJTick-DAC outputs; put a dump valve on a digital line, and name it \
                 as valves.supply (address 2000 + line)",
            )
        }
        Watchdog::Beckhoff { .. } | Watchdog::Wago { .. } => {
            let zero_vents =
                valves.channels.iter().all(|channel| -channel.offset / channel.gain <= valves.vent() + 0.02);
            (!zero_vents && valves.supply.is_none())
                .then_some("a coupler's watchdog sets the outputs to zero, which here does not vent; add a dump valve as valves.supply")
        }
    }
}

fn labjack_settings(config: &HardwareConfig, timeout_s: u32) -> Vec<Register> {
    let line = labjack_line(config).map_or(0, |line| 1_u32 << line);
    let all_lines = (1_u32 << LABJACK_LINES.1) - 1;
    // Timeout; no strict key; no reboot; then the digital action: drive the supply's line low and leave the others.
    let words = [
        (61_604, timeout_s),
        (61_610, 0),
        (61_620, 0),
        (61_630, u32::from(line != 0)),
        (61_632, 0),
        (61_634, line),
        (61_636, all_lines - line),
    ];
    let mut settings = words.map(|(address, value)| Register::new(address, U32, value)).to_vec();
    for (dac, enable) in LABJACK_DACS {
        if let Some(channel) = config.valves.channels.iter().find(|channel| channel.address == dac) {
            settings.extend([
                Register::new(enable, U32, 1),
                Register::new(enable + 2, F32, channel.scale(config.valves.vent())),
            ]);
        }
    }
    settings
}

/// Sets the watchdog. It stays on after the run, when all that it can do is vent again.
pub fn arm(client: &mut Client, config: &HardwareConfig) -> Result<(), ModbusError> {
    let word = |address: u16, value: u16| Register::new(address, U16, value);
    let writes = match config.watchdog {
        Watchdog::None {} => Vec::new(),
        // Clear an earlier expiry, count only writes, set the time. The first output write starts it.
        Watchdog::Beckhoff { timeout_ms } => {
            vec![word(0x1121, 0xBECF), word(0x1121, 0xAFFE), word(0x1122, 0), word(0x1120, timeout_ms)]
        }
        // The time cannot change while it runs, so it is written only if it differs.
        Watchdog::Wago { timeout_ms } => {
            let time = word(0x1000, timeout_ms.div_ceil(100));
            client.differs(&time)?.then_some(time).into_iter().chain([word(0x100A, 1)]).collect()
        }
        // These settings live in flash, which each write wears: write only what differs.
        Watchdog::Labjack { timeout_s } => {
            let enable = Register::new(LABJACK_ENABLE, U32, 1);
            let (was_off, mut writes) = (client.differs(&enable)?, Vec::new());
            for setting in labjack_settings(config, timeout_s) {
                writes.extend(client.differs(&setting)?.then_some(setting));
            }
            if !was_off && !writes.is_empty() {
                writes.insert(0, enable.switched(false));
            }
            writes.extend((was_off || !writes.is_empty()).then_some(enable));
            writes
        }
    };
    writes.iter().try_for_each(|register| client.set(register))
}
