//! A socket that never fails, since timely panics if one does. A broken one raises the alarm, and then looks
//! like one that the other end has closed in good order.

use super::alarm::Alarm;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::Duration;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

const READ_BYTES: usize = 1 << 16;
/// A process that fails says why on its lifelines, so they get so many chances to be heard first.
const CHANCES: usize = 100;
const CHANCE: Duration = Duration::from_millis(5);
/// The last message of a connection.
const FAREWELL: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

pub struct Socket {
    stream: TcpStream,
    process: usize,
    alarm: Arc<Alarm>,
    /// It has been handed on up to `taken`, has whole messages up to `whole`, and has been read up to `filled`.
    /// Half a message is kept back, since no farewell could follow it.
    buffer: Vec<u8>,
    taken: usize,
    whole: usize,
    filled: usize,
    has_ended: bool,
}

impl Socket {
    pub fn new(stream: TcpStream, process: usize, alarm: &Arc<Alarm>) -> Self {
        let alarm = Arc::clone(alarm);
        Self {
            stream,
            process,
            alarm,
            buffer: Vec::new(),
            taken: 0,
            whole: 0,
            filled: 0,
            has_ended: false,
        }
    }

    fn give_up(&self) {
        (0..CHANCES)
            .take_while(|_| !self.alarm.has_gone_off())
            .for_each(|_| std::thread::sleep(CHANCE));
        self.alarm.raise(&format!("the connection to {} is broken", self.alarm.name(self.process)));
    }

    /// All whole messages have been taken.
    fn fill(&mut self) -> io::Result<()> {
        if self.whole > 0 {
            self.buffer.copy_within(self.whole..self.filled, 0);
            (self.filled, self.taken, self.whole) = (self.filled - self.whole, 0, 0);
        }
        self.buffer.resize(self.buffer.len().max(self.filled + READ_BYTES), 0);
        match self.stream.read(&mut self.buffer[self.filled..]) {
            Ok(count @ 1..) => self.filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Ok(0) | Err(_) => {
                self.give_up();
                FAREWELL.write_to(&mut &mut self.buffer[..])?;
                self.filled = FAREWELL.required_bytes();
            }
        }
        while !self.has_ended
            && let Some(header) = MessageHeader::try_read(&self.buffer[self.whole..self.filled])
        {
            self.whole += header.required_bytes();
            self.has_ended = header.length == 0;
        }
        Ok(())
    }
}

impl Read for Socket {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.whole && !self.has_ended {
            self.fill()?;
        }
        let count = (&self.buffer[self.taken..self.whole]).read(out)?;
        self.taken += count;
        Ok(count)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.stream.write_all(bytes).is_err() {
            self.give_up();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Socket {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(self.stream.try_clone()?, self.process, &self.alarm))
    }

    /// It always blocks, which is what timely asks for.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.stream.shutdown(how).or(Ok(()))
    }
}
