//! How a process joins the others of a run.

use super::{Cluster, Error, ErrorKind, Watch};
use crate::cluster::{self, Meeting, Mesh};
use crate::ir::Division;
use crate::runtime::Network;
use std::net::{SocketAddr, TcpListener};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

const PATIENCE: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(24);

/// Where a process waits for the others of a run. Each of them runs the same code:
///
/// ```
/// use seethe::{Format, Lobby, Options, Program, Runtime};
/// use std::time::Duration;
///
/// fn run(lobby: Lobby, hosts: &[String], process: usize, secret: &str) -> Vec<u8> {
///     let source = "type linear ball(node, int). ball(@1, 0).
///         ball(A, N), N < 5 -o ball(if A = @1 then @2 else @1 end, N + 1).";
///     let program = Program::from_source("ball.seethe", source, &[]).unwrap();
///     let (mut options, patience) = (Options::default(), Duration::from_secs(60));
///     let cluster = lobby.join(hosts, process, secret.as_bytes(), patience, &options.watch);
///     options.cluster = Some(cluster.unwrap());
///     let (mut runtime, mut facts) = (Runtime::new(&program, &options).unwrap(), Vec::new());
///     runtime.run().unwrap();
///     runtime.write(&mut facts, Format::Facts, &program.select_all()).unwrap();
///     facts
/// }
///
/// // Two threads stand for the processes here.
/// let [first, second] = [Lobby::open("127.0.0.1:0")?, Lobby::open("127.0.0.1:0")?];
/// let hosts = [first.address().to_string(), second.address().to_string()];
/// let secret = Lobby::new_secret()?;
/// std::thread::scope(|scope| {
///     scope.spawn(|| run(second, &hosts, 1, &secret));
///     assert_eq!(run(first, &hosts, 0, &secret), b"ball(@2, 5).\n");
/// });
/// # Ok::<(), seethe::Error>(())
/// ```
pub struct Lobby {
    listener: TcpListener,
    address: SocketAddr,
}

impl Lobby {
    /// Listens at `address`, which is a host and a port. The system picks the port if that is 0.
    pub fn open(address: &str) -> Result<Self, Error> {
        let open = || {
            let listener = TcpListener::bind(address)?;
            Ok(Self { address: listener.local_addr()?, listener })
        };
        open().map_err(|error: std::io::Error| {
            Error::plain(ErrorKind::Cluster, format!("cannot listen at {address}: {error}"))
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A random secret.
    pub fn new_secret() -> Result<String, Error> {
        let bytes: [u8; 32] = cluster::random_bytes().map_err(Error::system)?;
        Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
    }

    /// Waits for the processes at `hosts`, among which this one has the position `process`. Each must prove that it
    /// has the same `secret`, of at least 16 bytes. The traffic is not encrypted.
    ///
    /// The run fails if a process is missing, or later silent, for as long as `patience`. `watch` is that of
    /// the run's options, through which the processes stop each other.
    pub fn join(
        self,
        hosts: &[String],
        process: usize,
        secret: &[u8],
        patience: Duration,
        watch: &Watch,
    ) -> Result<Cluster, Error> {
        let refuse = |message: String| Err(Error::plain(ErrorKind::Input, message));
        let (processes, most, least) =
            (hosts.len(), Cluster::MAX_PROCESSES, cluster::LEAST_SECRET_BYTES);
        if !(1..=most).contains(&processes) {
            return refuse(format!(
                "the number of processes must be from 1 to {most}, not {processes}"
            ));
        } else if process >= processes {
            return refuse(format!(
                "there is no process {process}: they are numbered from 0 to {}",
                processes - 1
            ));
        } else if secret.len() < least {
            return refuse(format!(
                "the secret must have at least {least} bytes, and has {}",
                secret.len()
            ));
        } else if !PATIENCE.contains(&patience) {
            return refuse(
                "the time to wait for a process must be from 0.1 seconds to a day".to_owned(),
            );
        }
        let meeting =
            Meeting { division: Division { process, processes }, hosts, secret, patience };
        let mesh = (processes > 1).then(|| Mesh::join(self.listener, &meeting, &watch.0));
        let mesh = mesh.transpose().map_err(|reason| Error::plain(ErrorKind::Cluster, reason))?;
        Ok(Cluster(mesh.map(|mesh| Arc::new(mesh) as Arc<dyn Network>)))
    }
}
