//! Proves to the other end of a connection that this one knows the secret, and has that proved in turn.
//!
//! Each end sends a random challenge. The caller then sends its greeting, with a keyed hash of that and of both
//! challenges. Only if the hash is right does the host answer in kind. Everything has a fixed size, so a stranger
//! can make nobody read or keep more than that.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

/// Whoever overhears a handshake can try secrets at leisure.
pub const LEAST_SECRET_BYTES: usize = 16;
const MAGIC: &[u8; 16] = b"seethe cluster\n\0";
const KEY_CONTEXT: &str = "seethe cluster handshake 1";
const VERSION_BYTES: usize = 32;
const GREETING_BYTES: usize = 4 + VERSION_BYTES;
const REFUSED: u8 = 0;
const ADMITTED: u8 = 1;

type Challenge = [u8; 32];

/// What one end says of itself.
#[derive(Clone, PartialEq)]
pub struct Greeting {
    pub version: String,
    pub processes: u8,
    pub from: u8,
    pub to: u8,
    pub is_lifeline: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum Rebuff {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("what is there is not Seethe")]
    Stranger,
    #[error("it has another secret")]
    WrongSecret,
}

pub struct Key([u8; blake3::KEY_LEN]);

pub fn random_bytes<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}

impl Greeting {
    fn bytes(&self) -> Vec<u8> {
        let fields = [self.processes, self.from, self.to, self.is_lifeline.into()];
        let padded = self.version.bytes().chain(std::iter::repeat(0)).take(VERSION_BYTES);
        fields.into_iter().chain(padded).collect()
    }

    fn of([processes, from, to, kind, version @ ..]: [u8; GREETING_BYTES]) -> Self {
        let version = String::from_utf8_lossy(&version).trim_end_matches('\0').to_owned();
        Self { version, processes, from, to, is_lifeline: kind != 0 }
    }
}

/// One end of a handshake, which must be over by a deadline.
struct End<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
    key: &'a Key,
    /// The caller's and the host's.
    challenges: [Challenge; 2],
    is_host: bool,
}

impl<'a> End<'a> {
    fn begin(
        stream: &'a TcpStream,
        key: &'a Key,
        deadline: Instant,
        is_host: bool,
    ) -> Result<Self, Rebuff> {
        let own: Challenge = random_bytes()?;
        let mut end = Self { stream, deadline, key, challenges: [own; 2], is_host };
        stream.set_nodelay(true)?;
        end.stream.write_all(&[&MAGIC[..], &own].concat())?;
        if end.read()? != *MAGIC {
            return Err(Rebuff::Stranger);
        }
        end.challenges[usize::from(!is_host)] = end.read()?;
        Ok(end)
    }

    fn read<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let (mut bytes, mut filled) = ([0; N], 0);
        while filled < N {
            let left =
                self.deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
            self.stream.set_read_timeout(Some(left.ok_or(io::ErrorKind::TimedOut)?))?;
            filled += match self.stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(io::Error::other("it has hung up")),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock
                    ) =>
                {
                    0
                }
                count => count?,
            };
        }
        self.stream.set_read_timeout(None)?;
        Ok(bytes)
    }

    /// The role is part of it, so that no proof can be sent back to its maker.
    fn proof(&self, is_hosts: bool, greeting: &[u8]) -> blake3::Hash {
        let parts = [&[is_hosts.into()][..], self.challenges.as_flattened(), greeting];
        blake3::keyed_hash(&self.key.0, &parts.concat())
    }

    fn greet(&mut self, greeting: &Greeting) -> io::Result<()> {
        let greeting = greeting.bytes();
        self.stream
            .write_all(&[&greeting[..], self.proof(self.is_host, &greeting).as_bytes()].concat())
    }

    fn hear(&mut self) -> Result<Greeting, Rebuff> {
        let (greeting, proof) = (self.read()?, blake3::Hash::from_bytes(self.read()?));
        // Hashes are compared in constant time.
        let is_right = proof == self.proof(!self.is_host, &greeting);
        if is_right { Ok(Greeting::of(greeting)) } else { Err(Rebuff::WrongSecret) }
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
    ) -> Result<Greeting, Rebuff> {
        let mut end = End::begin(stream, self, deadline, false)?;
        end.greet(greeting)?;
        if end.read()? == [ADMITTED] { end.hear() } else { Err(Rebuff::WrongSecret) }
    }

    /// Returns the caller's greeting, of which `reply` makes the host's.
    pub fn answer(
        &self,
        stream: &TcpStream,
        reply: impl FnOnce(&Greeting) -> Greeting,
        deadline: Instant,
    ) -> Result<Greeting, Rebuff> {
        let mut end = End::begin(stream, self, deadline, true)?;
        let heard = end.hear();
        if !matches!(heard, Err(Rebuff::Io(_))) {
            end.stream.write_all(&[if heard.is_ok() { ADMITTED } else { REFUSED }])?;
        }
        let greeting = heard?;
        end.greet(&reply(&greeting))?;
        Ok(greeting)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::TcpListener;
    use std::time::Duration;

    fn greeting() -> Greeting {
        Greeting { version: "1.2.3".into(), processes: 2, from: 1, to: 0, is_lifeline: true }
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
        let (key, mut said) = (Key::new(b"the secret"), Vec::new());
        let host = |stream: &TcpStream, deadline| key.answer(stream, Greeting::clone, deadline);
        let (first, ()) = connect(host, |stream, deadline| {
            let mut end = End::begin(stream, &key, deadline, false).unwrap();
            let bytes = greeting().bytes();
            said = [&MAGIC[..], &end.challenges[0], &bytes, end.proof(false, &bytes).as_bytes()]
                .concat();
            end.greet(&greeting()).unwrap();
        });
        assert!(first.unwrap() == greeting());
        let (second, ()) = connect(host, |mut stream, _| stream.write_all(&said).unwrap());
        assert!(matches!(second, Err(Rebuff::WrongSecret)));
    }

    #[test]
    fn a_host_cannot_pass_the_callers_proof_off_as_its_own() {
        let (key, other) = (Key::new(b"the secret"), Key::new(b"a guess"));
        let mirror = |mut stream: &TcpStream, deadline| {
            let mut end = End::begin(stream, &other, deadline, true).unwrap();
            let said: [u8; GREETING_BYTES + blake3::OUT_LEN] = end.read().unwrap();
            stream.write_all(&[&[ADMITTED][..], &said].concat()).unwrap();
        };
        let ((), called) =
            connect(mirror, |stream, deadline| key.call(stream, &greeting(), deadline));
        assert!(matches!(called, Err(Rebuff::WrongSecret)));
    }
}
