//! Encrypted and authenticated records on a connection whose handshake is over.
//!
//! A record is two Noise messages: its length, and then its contents. The length is authenticated by itself, since
//! a changed one could leave the reader waiting for bytes that never come. The nonces count the messages, so
//! none can be dropped, repeated or moved unnoticed.

use serde::Serialize;
use serde::de::DeserializeOwned;
use snow::StatelessTransportState;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

pub const TAG_BYTES: usize = 16;
pub const HEADER_BYTES: usize = size_of::<u16>() + TAG_BYTES;
/// The most that Noise allows in one message.
const MESSAGE_BYTES: usize = u16::MAX as usize;
pub const RECORD_BYTES: usize = MESSAGE_BYTES - TAG_BYTES;

#[derive(Debug, thiserror::Error)]
pub enum ReceiveError {
    /// No record has begun within the socket's timeout. It can be tried again.
    #[error("it is silent")]
    Silent,
    #[error("its traffic has been changed on the way")]
    Changed,
    #[error("it has hung up")]
    Broken,
}

pub struct Connection {
    pub reader: RecordReader,
    pub writer: RecordWriter,
}

pub struct RecordReader {
    stream: BufReader<TcpStream>,
    keys: Arc<StatelessTransportState>,
    nonce: u64,
    sealed: Vec<u8>,
    plain: Vec<u8>,
}

pub struct RecordWriter {
    stream: TcpStream,
    keys: Arc<StatelessTransportState>,
    nonce: u64,
    sealed: Vec<u8>,
    /// The part of `sealed` that the socket has not taken yet.
    unsent: std::ops::Range<usize>,
}

impl Connection {
    pub fn new(stream: &TcpStream, keys: StatelessTransportState) -> io::Result<Self> {
        let keys = Arc::new(keys);
        let reader = RecordReader {
            stream: BufReader::new(stream.try_clone()?),
            keys: Arc::clone(&keys),
            nonce: 0,
            sealed: vec![0; MESSAGE_BYTES],
            plain: vec![0; MESSAGE_BYTES],
        };
        let sealed = vec![0; HEADER_BYTES + MESSAGE_BYTES];
        let writer =
            RecordWriter { stream: stream.try_clone()?, keys, nonce: 0, sealed, unsent: 0..0 };
        Ok(Self { reader, writer })
    }

    pub fn socket(&self) -> &TcpStream {
        &self.writer.stream
    }
}

impl RecordReader {
    pub fn receive(&mut self) -> Result<&[u8], ReceiveError> {
        while let Err(error) = self.stream.fill_buf() {
            match error.kind() {
                ErrorKind::Interrupted => {}
                ErrorKind::WouldBlock | ErrorKind::TimedOut => return Err(ReceiveError::Silent),
                _ => return Err(ReceiveError::Broken),
            }
        }
        let length = self.open(size_of::<u16>())?;
        let length = u16::from_le_bytes([length[0], length[1]]);
        self.open(length.into())
    }

    pub fn receive_message<T: DeserializeOwned>(&mut self) -> Result<T, ReceiveError> {
        postcard::from_bytes(self.receive()?).map_err(|_| ReceiveError::Changed)
    }

    fn open(&mut self, length: usize) -> Result<&[u8], ReceiveError> {
        let sealed = self.sealed.get_mut(..length + TAG_BYTES).ok_or(ReceiveError::Changed)?;
        self.stream.read_exact(sealed).map_err(|_| ReceiveError::Broken)?;
        let opened = self.keys.read_message(self.nonce, sealed, &mut self.plain);
        self.nonce += 1;
        Ok(&self.plain[..opened.map_err(|_| ReceiveError::Changed)?])
    }
}

impl RecordWriter {
    /// Sends at most [`RECORD_BYTES`]. After a timeout the record is either not sent at all, or is finished
    /// by the next call.
    pub fn send(&mut self, record: &[u8]) -> io::Result<()> {
        self.flush()?;
        let mut end = 0;
        let length = u16::try_from(record.len()).map_err(io::Error::other)?.to_le_bytes();
        for plain in [&length, record] {
            let sealed = self.keys.write_message(self.nonce, plain, &mut self.sealed[end..]);
            self.nonce += 1;
            end += sealed.map_err(io::Error::other)?;
        }
        self.unsent = 0..end;
        self.flush()
    }

    pub fn send_message(&mut self, message: &impl Serialize) -> io::Result<()> {
        self.send(&postcard::to_extend(message, Vec::new()).map_err(io::Error::other)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        while !self.unsent.is_empty() {
            match self.stream.write(&self.sealed[self.unsent.clone()]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                count => self.unsent.start += count?,
            }
        }
        Ok(())
    }
}
