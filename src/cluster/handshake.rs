//! Opens a connection with a Noise handshake, in which both ends prove that they know the secret.
//!
//! Each end first names the protocol. The pattern `NNpsk0` then gives the connection keys of its own, so a
//! secret that leaks later does not reveal recorded traffic. Its first message could be a recording, so the host
//! believes only the greeting that follows under the new keys. Until then everything has a fixed size, and a
//! stranger gets nothing that depends on the secret.

use super::records::{Connection, HEADER_BYTES, ReceiveError, TAG_BYTES};
use serde::{Deserialize, Serialize};
use snow::HandshakeState;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

/// Whoever overhears a handshake can try secrets at leisure.
pub const LEAST_SECRET_BYTES: usize = 16;
/// The last byte is the version of the protocol.
const MAGIC: &[u8; 16] = b"seethe cluster\n\x01";
/// Processors have instructions for AES-GCM.
const NOISE: &str = "Noise_NNpsk0_25519_AESGCM_SHA256";
const KEY_CONTEXT: &str = "seethe cluster handshake 2";
/// A public key, and the tag of an empty payload.
const NOISE_BYTES: usize = 32 + TAG_BYTES;
/// Comes before the host's Noise message.
const ADMITTED: u8 = 1;
/// A caller can take this neither for an admission nor for a record, and so does not call again.
const REFUSAL: [u8; HEADER_BYTES] = [0; HEADER_BYTES];

/// What one end says of itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Greeting {
    pub version: String,
    pub processes: usize,
    pub from: usize,
    pub to: usize,
    pub purpose: Purpose,
}

/// Which of a pair's two connections it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Purpose {
    Data,
    Heartbeat,
}

/// Each but the first is said of the other end.
#[derive(Debug, thiserror::Error)]
pub enum HandshakeError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("is not Seethe")]
    Stranger,
    #[error("is another release of Seethe")]
    OtherRelease,
    #[error("has another secret")]
    WrongSecret,
    #[error("sent a greeting that has been changed on the way")]
    Changed,
}

impl From<ReceiveError> for HandshakeError {
    fn from(error: ReceiveError) -> Self {
        match error {
            ReceiveError::Changed => Self::Changed,
            ReceiveError::Silent | ReceiveError::Broken => io::Error::other(error).into(),
        }
    }
}

pub struct Key([u8; blake3::KEY_LEN]);

pub fn random_bytes<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}

/// One end of a handshake, which must be over by a deadline.
struct End<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
    noise: HandshakeState,
}

impl<'a> End<'a> {
    fn begin(
        stream: &'a TcpStream,
        key: &Key,
        deadline: Instant,
        is_host: bool,
    ) -> Result<Self, HandshakeError> {
        let build = || {
            let builder = snow::Builder::new(NOISE.parse()?).prologue(MAGIC)?.psk(0, &key.0)?;
            if is_host { builder.build_responder() } else { builder.build_initiator() }
        };
        let mut end = Self { stream, deadline, noise: build().map_err(io::Error::other)? };
        stream.set_nodelay(true)?;
        end.stream.write_all(MAGIC)?;
        match end.read::<{ MAGIC.len() }>()? {
            magic if magic == *MAGIC => Ok(end),
            [name @ .., _] if MAGIC.starts_with(&name) => Err(HandshakeError::OtherRelease),
            _ => Err(HandshakeError::Stranger),
        }
    }

    fn limit_wait(&self) -> io::Result<()> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(ErrorKind::TimedOut.into());
        }
        self.stream.set_read_timeout(Some(left))
    }

    fn read<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let (mut bytes, mut filled) = ([0; N], 0);
        while filled < N {
            self.limit_wait()?;
            match self.stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(io::Error::other(ReceiveError::Broken)),
                Err(e) if matches!(e.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
                count => filled += count?,
            }
        }
        Ok(bytes)
    }

    fn send_proof(&mut self) -> io::Result<()> {
        let mut message = [0; NOISE_BYTES];
        self.noise.write_message(&[], &mut message).map_err(io::Error::other)?;
        self.stream.write_all(&message)
    }

    fn check_proof(&mut self) -> Result<(), HandshakeError> {
        let message: [u8; NOISE_BYTES] = self.read()?;
        let payload = self.noise.read_message(&message, &mut []);
        payload.map(drop).map_err(|_| HandshakeError::WrongSecret)
    }

    fn finish(self) -> io::Result<Connection> {
        self.limit_wait()?;
        let keys = self.noise.into_stateless_transport_mode().map_err(io::Error::other)?;
        Connection::new(self.stream, keys)
    }
}

impl Key {
    pub fn new(secret: &[u8]) -> Self {
        Self(blake3::derive_key(KEY_CONTEXT, secret))
    }

    /// Returns the host's greeting.
    pub fn call(
        &self,
        stream: &TcpStream,
        greeting: &Greeting,
        deadline: Instant,
    ) -> Result<(Greeting, Connection), HandshakeError> {
        let mut end = End::begin(stream, self, deadline, false)?;
        end.send_proof()?;
        if end.read()? != [ADMITTED] {
            return Err(HandshakeError::WrongSecret);
        }
        end.check_proof()?;
        let mut connection = end.finish()?;
        connection.writer.send_message(greeting)?;
        Ok((connection.reader.receive_message()?, connection))
    }

    /// Returns the caller's greeting, of which `reply` makes the host's.
    pub fn answer(
        &self,
        mut stream: &TcpStream,
        reply: impl FnOnce(&Greeting) -> Greeting,
        deadline: Instant,
    ) -> Result<(Greeting, Connection), HandshakeError> {
        let admit = move || {
            let mut end = End::begin(stream, self, deadline, true)?;
            end.check_proof()?;
            end.stream.write_all(&[ADMITTED])?;
            end.send_proof()?;
            let mut connection = end.finish()?;
            let greeting = connection.reader.receive_message()?;
            connection.writer.send_message(&reply(&greeting))?;
            Ok((greeting, connection))
        };
        admit().inspect_err(|error| {
            if !matches!(error, HandshakeError::Io(_)) {
                // The caller may have gone already.
                let _ = stream.write_all(&REFUSAL);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::records::RECORD_BYTES;
    use super::*;
    use std::net::TcpListener;
    use std::time::Duration;

    fn greeting() -> Greeting {
        Greeting { version: "1.2.3".into(), processes: 2, from: 1, to: 0, purpose: Purpose::Data }
    }

    /// Runs the two ends of a connection.
    fn connect<A: Send, B>(
        host: impl FnOnce(&TcpStream, Instant) -> A + Send,
        caller: impl FnOnce(&TcpStream, Instant) -> B,
    ) -> (A, B) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, deadline) =
            (listener.local_addr().unwrap(), Instant::now() + Duration::from_secs(60));
        std::thread::scope(|scope| {
            let host = scope.spawn(|| host(&listener.accept().unwrap().0, deadline));
            let stream = TcpStream::connect(address).unwrap();
            let called = caller(&stream, deadline);
            (host.join().unwrap(), called)
        })
    }

    #[test]
    fn a_proof_is_good_for_one_connection() {
        let key = Key::new(b"the secret");
        let host = |stream: &TcpStream, deadline| key.answer(stream, Greeting::clone, deadline);
        let (first, said) = connect(host, |stream, deadline| {
            let mut end = End::begin(stream, &key, deadline, false).unwrap();
            let (mut proof, mut sealed) = ([0; NOISE_BYTES], [0; 100]);
            end.noise.write_message(&[], &mut proof).unwrap();
            end.stream.write_all(&proof).unwrap();
            assert_eq!(end.read().unwrap(), [ADMITTED]);
            end.check_proof().unwrap();
            let mut keys = end.noise.into_transport_mode().unwrap();
            let plain = postcard::to_extend(&greeting(), Vec::new()).unwrap();
            let header = keys.write_message(&[plain.len() as u8, 0], &mut sealed).unwrap();
            let length = header + keys.write_message(&plain, &mut sealed[header..]).unwrap();
            end.stream.write_all(&sealed[..length]).unwrap();
            [MAGIC, &proof[..], &sealed[..length]].concat()
        });
        assert_eq!(first.unwrap().0, greeting());
        let (second, ()) = connect(host, |mut stream, _| stream.write_all(&said).unwrap());
        assert!(matches!(second, Err(HandshakeError::Changed)));
    }

    #[test]
    fn a_host_cannot_pass_the_callers_proof_off_as_its_own() {
        let (key, other) = (Key::new(b"the secret"), Key::new(b"a guess"));
        let mirror = |mut stream: &TcpStream, deadline| {
            let mut end = End::begin(stream, &other, deadline, true).unwrap();
            let said: [u8; NOISE_BYTES] = end.read().unwrap();
            stream.write_all(&[&[ADMITTED][..], &said].concat()).unwrap();
        };
        let ((), called) =
            connect(mirror, |stream, deadline| key.call(stream, &greeting(), deadline));
        assert!(matches!(called, Err(HandshakeError::WrongSecret)));
    }

    #[test]
    fn a_write_that_times_out_leaves_the_records_whole() {
        let (key, record) = (Key::new(b"the secret"), [7; RECORD_BYTES]);
        let ((_, mut host), (_, mut caller)) = connect(
            |stream, deadline| key.answer(stream, Greeting::clone, deadline).unwrap(),
            |stream, deadline| key.call(stream, &greeting(), deadline).unwrap(),
        );
        caller.socket().set_write_timeout(Some(Duration::from_millis(5))).unwrap();
        let sent = (0..).take_while(|_| caller.writer.send(&record).is_ok()).count();
        caller.socket().set_write_timeout(None).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| caller.writer.send(b"last").unwrap());
            (0..=sent).for_each(|_| assert!(host.reader.receive().unwrap() == record));
            assert_eq!(host.reader.receive().unwrap(), b"last");
        });
    }
}
