//! The file of `--hosts`, and the secret that they share.

use super::{Invitation, told};
use crate::console::{Status, refuse, tell};
use seethe::internal::{Cluster, Decoded, Listener};
use std::fs::File;
use std::io::Read;
use std::net::{Ipv6Addr, SocketAddr};
use std::path::Path;

const SECRET_VARIABLE: &str = "SEETHE_SECRET";
/// Neither file has any use for more.
const MOST_BYTES: u64 = 1 << 20;

fn read(path: &Path) -> Result<Vec<u8>, Status> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(count) if count as u64 <= MOST_BYTES => Ok(bytes),
        Ok(_) => Err(refuse(format_args!("`{}` is larger than 1 MiB", path.display()))),
        Err(error) => Err(refuse(format_args!("cannot read `{}`: {error}", path.display()))),
    }
}

fn is_address(text: &str) -> bool {
    let Some((host, port)) = text.rsplit_once(':') else { return false };
    let is_host = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => {
            inner.split('%').next().is_some_and(|address| address.parse::<Ipv6Addr>().is_ok())
        }
        None => {
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
        }
    };
    is_host
        && port.bytes().all(|byte| byte.is_ascii_digit())
        && port.parse::<u16>().is_ok_and(|port| port > 0)
}

fn read_hosts(path: &Path) -> Result<Vec<String>, Status> {
    let (mut text, mut hosts) = (String::new(), Vec::new());
    let decoded = Decoded::new(&read(path)?[..]).read_to_string(&mut text);
    decoded.map_err(|error| refuse(format_args!("cannot read `{}`: {error}", path.display())))?;
    let text = text.replace("\r\n", "\n");
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        let host = line.split('#').next().unwrap_or_default().trim().to_owned();
        let objection = match &*host {
            "" => continue,
            _ if !is_address(&host) => "is not HOST:PORT, such as `node7:7100` or `[::1]:7100`",
            _ if hosts.contains(&host) => "is listed twice",
            _ if hosts.len() == Cluster::MAX_PROCESSES => "is one host more than a run can have",
            _ => {
                hosts.push(host);
                continue;
            }
        };
        let shown: String = host.chars().take(60).flat_map(char::escape_debug).collect();
        return Err(refuse(format_args!("{}:{number}: `{shown}` {objection}", path.display())));
    }
    Ok(hosts)
}

/// A secret is never an argument, since other users of the machine can see those.
fn read_secret(file: Option<&Path>) -> Result<Vec<u8>, Status> {
    let secret = match (file, std::env::var_os(SECRET_VARIABLE)) {
        (Some(path), _) => read(path)?,
        (None, Some(secret)) => secret.into_encoded_bytes(),
        (None, None) => {
            return Err(refuse(format_args!(
                "`--hosts` needs a secret that the processes share: give `--secret-file FILE`, or set {SECRET_VARIABLE}"
            )));
        }
    };
    Ok(secret.trim_ascii().to_vec())
}

pub fn invitation(
    file: &Path,
    process: usize,
    secret_file: Option<&Path>,
) -> Result<Invitation, Status> {
    let (hosts, secret) = (read_hosts(file)?, read_secret(secret_file)?);
    let Some(own) = hosts.get(process) else {
        let (file, count) = (file.display(), hosts.len());
        return Err(refuse(format_args!(
            "there is no process {process}: `{file}` has {count} hosts, numbered from 0"
        )));
    };
    let listener = Listener::open(own).map_err(told)?;
    let name = |host: &str| host.rsplit_once(':').map(|(name, _)| name.to_owned());
    let is_meant =
        own.parse::<SocketAddr>().is_ok() || hosts.iter().all(|host| name(host) == name(own));
    // Debian gives a machine's own name the address 127.0.1.1.
    if listener.address().ip().is_loopback() && !is_meant {
        tell(format_args!(
            "warning: here `{own}` is {}, which no other machine can reach; list this machine by its address",
            listener.address()
        ));
    }
    Ok(Invitation { listener, hosts, process, secret })
}
