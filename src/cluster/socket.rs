//! A socket that never fails, since timely panics if one does. A broken one raises the alarm, and then looks
//! like one that the other end has closed in good order.

use super::alarm::Alarm;
use super::records::{Connection, RECORD_BYTES, ReceiveError, RecordReader, RecordWriter};
use crate::sync::Mutex;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::Duration;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

/// A process that fails says why with its heartbeats, so they get so many chances to be heard first.
const CHANCES: usize = 100;
const CHANCE: Duration = Duration::from_millis(5);
/// The last message of a connection.
const FAREWELL: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

/// Timely reads from one clone and writes to another, so the locks are never contended.
#[derive(Clone)]
pub struct Socket(Arc<Shared>);

struct Shared {
    stream: TcpStream,
    process: usize,
    alarm: Arc<Alarm>,
    inbox: Mutex<Inbox>,
    writer: Mutex<RecordWriter>,
}

struct Inbox {
    reader: RecordReader,
    /// It has been handed on up to `taken`, and has whole messages up to `whole`. Half a message is kept back,
    /// since no farewell could follow it.
    buffer: Vec<u8>,
    taken: usize,
    whole: usize,
    has_ended: bool,
}

impl Socket {
    pub fn new(connection: Connection, process: usize, alarm: &Arc<Alarm>) -> io::Result<Self> {
        let (stream, Connection { reader, writer }) =
            (connection.socket().try_clone()?, connection);
        let inbox = Inbox { reader, buffer: Vec::new(), taken: 0, whole: 0, has_ended: false };
        let (alarm, inbox, writer) = (Arc::clone(alarm), Mutex::new(inbox), Mutex::new(writer));
        Ok(Self(Arc::new(Shared { stream, process, alarm, inbox, writer })))
    }

    fn give_up(&self) {
        let Shared { alarm, process, .. } = &*self.0;
        (0..CHANCES).take_while(|_| !alarm.has_gone_off()).for_each(|_| std::thread::sleep(CHANCE));
        alarm.raise(&format!("the connection to {} is broken", alarm.name(*process)));
    }
}

impl Inbox {
    /// All whole messages have been taken.
    fn fill(&mut self, socket: &Socket) -> io::Result<()> {
        self.buffer.drain(..self.whole);
        (self.taken, self.whole) = (0, 0);
        match self.reader.receive() {
            Ok(record) => self.buffer.extend_from_slice(record),
            // Only the heartbeats tell whether a process is alive.
            Err(ReceiveError::Silent) => {}
            Err(error) => {
                match error {
                    ReceiveError::Changed => socket.0.alarm.raise_for_change(socket.0.process),
                    _ => socket.give_up(),
                }
                self.buffer.clear();
                FAREWELL.write_to(&mut self.buffer)?;
            }
        }
        while !self.has_ended
            && let Some(header) = MessageHeader::try_read(&self.buffer[self.whole..])
        {
            self.whole += header.required_bytes();
            self.has_ended = header.length == 0;
        }
        Ok(())
    }
}

impl Read for Socket {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let inbox = &mut *self.0.inbox.lock();
        while inbox.taken == inbox.whole && !inbox.has_ended {
            inbox.fill(self)?;
        }
        let count = (&inbox.buffer[inbox.taken..inbox.whole]).read(out)?;
        inbox.taken += count;
        Ok(count)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let writer = &mut *self.0.writer.lock();
        if bytes.chunks(RECORD_BYTES).try_for_each(|record| writer.send(record)).is_err() {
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
        Ok(self.clone())
    }

    /// It always blocks, which is what timely asks for.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.0.stream.shutdown(how).or(Ok(()))
    }
}
