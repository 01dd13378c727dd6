//! A loopback relay in front of a Modbus device. It records every write, and spoils replies on demand.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Spoil {
    #[default]
    Nothing,
    /// Every reading of the first transducer shows this many volts.
    Volts(f32),
    /// Each of these hits one reply.
    Late,
    Truncated,
    Garbled,
    Hangup,
    /// And each of these, all replies.
    Split,
    Slow,
    Mute,
}

#[derive(Default)]
pub struct Tap {
    pub spoil: Spoil,
    /// When the first spoiled reply left.
    pub spoiled_at: Option<Instant>,
    /// Time, address and words.
    pub writes: Vec<(Instant, u16, Vec<u16>)>,
}

fn read_frame(stream: &mut TcpStream) -> Option<Vec<u8>> {
    let mut frame = vec![0; 6];
    stream.read_exact(&mut frame).ok()?;
    frame.resize(6 + usize::from(frame[5]), 0);
    stream.read_exact(&mut frame[6..]).ok().map(|()| frame)
}

fn relay(mut client: TcpStream, device_port: u16, tap: &Mutex<Tap>) -> Option<()> {
    let mut device = TcpStream::connect(("127.0.0.1", device_port)).ok()?;
    client.set_nodelay(true).and_then(|()| device.set_nodelay(true)).ok()?;
    loop {
        let request = read_frame(&mut client)?;
        let address = u16::from_be_bytes([request[8], request[9]]);
        if request[7] == 16 {
            let words = request[13..].chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
            tap.lock().unwrap().writes.push((Instant::now(), address, words));
        }
        device.write_all(&request).ok()?;
        let (mut reply, is_reading) = (read_frame(&mut device)?, request[7] == 3 && address == 0);
        let spoil = {
            let mut tap = tap.lock().unwrap();
            let spoil =
                if is_reading || matches!(tap.spoil, Spoil::Split | Spoil::Mute) { tap.spoil } else { Spoil::Nothing };
            if spoil != Spoil::Nothing {
                tap.spoiled_at.get_or_insert_with(Instant::now);
            }
            if matches!(spoil, Spoil::Late | Spoil::Truncated | Spoil::Garbled | Spoil::Hangup) {
                tap.spoil = Spoil::Nothing;
            }
            spoil
        };
        match spoil {
            Spoil::Nothing => {}
            Spoil::Volts(volts) => reply[9..13].copy_from_slice(&volts.to_be_bytes()),
            Spoil::Late => std::thread::sleep(Duration::from_millis(70)),
            Spoil::Slow => std::thread::sleep(Duration::from_millis(6)),
            Spoil::Truncated => reply.truncate(11),
            Spoil::Garbled => reply[2..6].fill(0xAB),
            Spoil::Hangup => return None,
            Spoil::Mute => continue,
            Spoil::Split => {
                client.write_all(&reply.drain(..5).collect::<Vec<_>>()).ok()?;
                std::thread::sleep(Duration::from_micros(20));
            }
        }
        client.write_all(&reply).ok()?;
    }
}

/// Returns the relay's port.
pub fn start(device_port: u16) -> (u16, Arc<Mutex<Tap>>) {
    let (listener, tap) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Tap>>::default());
    let (port, shared) = (listener.local_addr().unwrap().port(), Arc::clone(&tap));
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let tap = Arc::clone(&shared);
            std::thread::spawn(move || relay(client, device_port, &tap));
        }
    });
    (port, tap)
}
