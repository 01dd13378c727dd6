//! A Modbus server that behaves like a Beckhoff bus coupler, watchdog included.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rmodbus::ModbusProto;
use rmodbus::server::ModbusFrame;
use rmodbus::server::storage::ModbusStorageFull;

use crate::rig::hardware::modbus::take_frame;

/// Three valves, then the ready lamp.
pub const OUTPUTS: usize = 0x0800;
const WATCHDOG_TIME: usize = 0x1120;

struct Image {
    registers: Box<ModbusStorageFull>,
    written: Instant,
}

#[derive(Clone)]
pub struct Coupler {
    image: Arc<Mutex<Image>>,
    pub address: SocketAddr,
}

impl Coupler {
    /// Serves on a free loopback port for as long as the program runs.
    pub fn start() -> std::io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let mut registers = Box::<ModbusStorageFull>::default();
        registers.holdings[WATCHDOG_TIME] = 1000;
        let coupler = Self {
            image: Arc::new(Mutex::new(Image { registers, written: Instant::now() })),
            address: listener.local_addr()?,
        };
        let server = coupler.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = server.clone();
                std::thread::spawn(move || server.serve(stream));
            }
        });
        Ok(coupler)
    }

    fn image(&self) -> MutexGuard<'_, Image> {
        self.image.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_inputs(&self, inputs: [u16; 3]) {
        self.image().registers.inputs[..3].copy_from_slice(&inputs);
    }

    /// The outputs, which the watchdog zeroes once writes have stopped.
    pub fn outputs(&self) -> [u16; 4] {
        let mut image = self.image();
        let timeout = Duration::from_millis(image.registers.holdings[WATCHDOG_TIME].into());
        if !timeout.is_zero() && image.written.elapsed() > timeout {
            image.registers.holdings[OUTPUTS..OUTPUTS + 4].fill(0);
        }
        std::array::from_fn(|index| image.registers.holdings[OUTPUTS + index])
    }

    /// Returns when the client leaves or talks nonsense.
    fn serve(&self, mut stream: TcpStream) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let (mut buffer, mut bytes) = (Vec::new(), [0; 512]);
        loop {
            let count = stream.read(&mut bytes).ok().filter(|count| *count > 0)?;
            buffer.extend_from_slice(&bytes[..count]);
            while let Some(request) = take_frame(&mut buffer).ok()? {
                let mut response = Vec::new();
                let mut frame = ModbusFrame::new(1, &request, ModbusProto::TcpUdp, &mut response);
                frame.parse().ok()?;
                if frame.processing_required && frame.readonly {
                    frame.process_read(self.image().registers.as_ref()).ok()?;
                } else if frame.processing_required {
                    let mut image = self.image();
                    frame.process_write(image.registers.as_mut()).ok()?;
                    image.written = Instant::now();
                }
                if frame.response_required {
                    frame.finalize_response().ok()?;
                    stream.write_all(&response).ok()?;
                }
            }
        }
    }
}
