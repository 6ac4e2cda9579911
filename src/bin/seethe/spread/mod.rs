//! `seethe run` in several processes.

mod children;
mod hosts;

use crate::arguments::Run;
use crate::console::{Ending, Status, exit, refuse, tell};
use children::Children;
use crossbeam_channel::RecvTimeoutError;
use seethe::internal::{Cluster, Listener};
use seethe::{Error, ErrorKind, Options};
use std::path::PathBuf;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(20);
const LOOPBACK: &str = "127.0.0.1:0";
/// A process that has lost another ends by itself at once, unless it waits for a file or a pipe. Then it is
/// ended after so many looks.
const LOOK: Duration = Duration::from_millis(100);
const LAST_LOOK: usize = 20;

/// This process's place among the others, until they have met.
struct Invitation {
    listener: Listener,
    hosts: Vec<String>,
    process: usize,
    secret: Vec<u8>,
}

/// Has `run` done in each process, with options that have their cluster.
pub fn run(arguments: &Run, mut options: Options, run: impl FnOnce(&Options) -> Ending) -> Ending {
    let (spread, children) = (&arguments.spread, Children::default());
    let invitation = match (&spread.hosts, spread.process_id, spread.processes.map(usize::from)) {
        (Some(file), Some(process), _) => {
            hosts::invitation(file, process, spread.secret_file.as_deref())?
        }
        (.., Some(count)) => {
            options.threads = arguments.threads.unwrap_or((options.threads / count).max(1));
            refuse_streams(arguments, count)?;
            let listener = Listener::open(LOOPBACK).map_err(told)?;
            match spread.child {
                Some(process) => children::invitation(listener, process)?,
                None => children.start(listener, count)?,
            }
        }
        _ => return run(&options),
    };
    let Invitation { listener, hosts, process, secret } = invitation;
    let patience = spread.peer_timeout.unwrap_or(PATIENCE);
    let cluster =
        listener.join(&hosts, process, &secret, patience, &options.watch).map_err(told)?;
    options.cluster = Some(cluster.clone());
    let is_printed = (arguments.output.is_some(), arguments.format, &arguments.shown.show);
    let ending = guarded(&cluster, &children, || {
        cluster
            .agree("has another `--output`, `--format` or `--show`", &format!("{is_printed:?}"))?;
        run(&options)
    });
    let loss = cluster.failure();
    drop((options, cluster));
    match ending {
        Err(Status::Lost) => Err(explain(loss, &children)),
        Err(status) => {
            // They may be writing their parts.
            arguments.output.is_some().then(|| children.let_finish());
            Err(status)
        }
        Ok(status) => Ok(children.wait(status)),
    }
}

/// An error of a cluster is otherwise told at the very end, when its cause is known.
fn told(error: Error) -> Status {
    if error.kind() == ErrorKind::Cluster {
        tell(&error);
    }
    error.into()
}

/// What a child has said is the better reason, if it gave up by itself.
fn explain(loss: Option<Error>, children: &Children) -> Status {
    children.complaint().unwrap_or_else(|| {
        loss.into_iter().for_each(tell);
        Status::Lost
    })
}

/// Ends the process if `job` outlasts a lost one for long.
fn guarded(cluster: &Cluster, children: &Children, job: impl FnOnce() -> Ending) -> Ending {
    let (running, finished) = crossbeam_channel::bounded::<()>(0);
    let guard = move || {
        let looks = std::iter::repeat_with(|| finished.recv_timeout(LOOK));
        let looks = looks.take_while(|look| *look == Err(RecvTimeoutError::Timeout));
        if let Some(loss) = looks.filter_map(|_| cluster.failure()).nth(LAST_LOOK) {
            let status = explain(Some(loss), children);
            children.kill();
            exit(status);
        }
    };
    std::thread::scope(|scope| {
        let _running = running;
        let guard = std::thread::Builder::new().spawn_scoped(scope, guard);
        guard.map_err(|error| refuse(format_args!("cannot start a thread: {error}")))?;
        job()
    })
}

/// Each process reads all files for itself.
fn refuse_streams(arguments: &Run, processes: usize) -> Result<(), Status> {
    let inputs = arguments.source.inputs.paths();
    let mut paths = inputs.chain(&arguments.resume).chain([&arguments.source.file]);
    let is_stream = |path: &&PathBuf| {
        let is_inherited =
            ["-", "/dev/stdin", "/dev/fd"].iter().any(|start| path.starts_with(start));
        is_inherited || (path.exists() && !path.is_file() && !path.is_dir())
    };
    match paths.find(is_stream).filter(|_| processes > 1) {
        Some(path) => Err(refuse(format_args!(
            "`{}` can be read only once, and each process reads it; save it in a file first",
            path.display()
        ))),
        None => Ok(()),
    }
}
