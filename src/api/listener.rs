//! How a process joins the others of a run.

use super::{Cluster, Error, ErrorKind, Watch};
use crate::cluster::{self, Meeting, Mesh};
use crate::engine::Network;
use crate::run::Division;
use std::net::{SocketAddr, TcpListener};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

const PATIENCE: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(24);

/// Where a process waits for the others of a run.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
}

impl Listener {
    /// Listens at `address`, which is a host and a port. The system picks the port if that is 0.
    pub fn open(address: &str) -> Result<Self, Error> {
        let open = || {
            let socket = TcpListener::bind(address)?;
            Ok(Self { address: socket.local_addr()?, socket })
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
    /// has the same `secret`, of at least 16 bytes. All traffic is encrypted and authenticated with it.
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
        let refuse = |message: String| Err(Error::input(message));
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
        let mesh = (processes > 1).then(|| Mesh::join(self.socket, &meeting, &watch.0));
        let mesh = mesh.transpose().map_err(|reason| Error::plain(ErrorKind::Cluster, reason))?;
        Ok(Cluster(mesh.map(|mesh| Arc::new(mesh) as Arc<dyn Network>)))
    }
}
