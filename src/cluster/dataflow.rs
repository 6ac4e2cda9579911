//! Exchanges, as the epochs of a timely dataflow that takes each letter to its process.
//!
//! An exchange is over when the frontier has passed its epoch: every process has sent all its letters, and each
//! of them has arrived. Timely's worker cannot change threads, so it has one of its own.

use super::alarm::Alarm;
use super::records::Connection;
use super::socket::Socket;
use crate::engine::Letter;
use crate::run::Division;
use crossbeam_channel::{Receiver, Sender, unbounded};
use serde_bytes::ByteBuf;
use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};
use timely::dataflow::operators::core::{Exchange, Input, Map, Probe};
use timely::dataflow::{InputHandleVec, ProbeHandle};
use timely::worker::{Config, ProgressMode, Worker};

/// Letters are sent off whenever they make up so many bytes, which keeps timely's buffers small.
const BATCH_BYTES: usize = 1 << 17;
/// How long the worker sleeps before it looks at the alarm again.
const NAP: Duration = Duration::from_millis(20);

/// The receiver; the epoch, the sender and the place among that one's letters; and the bytes.
type Envelope = (usize, (u64, usize, usize), ByteBuf);

/// To drop it waits until the other processes have dropped theirs, or the alarm has gone off.
pub struct Dataflow {
    requests: Option<Sender<Vec<Letter>>>,
    results: Receiver<Vec<Letter>>,
    thread: Option<JoinHandle<()>>,
}

fn serve(
    mut worker: Worker,
    alarm: &Alarm,
    requests: Receiver<Vec<Letter>>,
    results: Sender<Vec<Letter>>,
) {
    let (mut input, probe) = (InputHandleVec::<u64, Envelope>::new(), ProbeHandle::new());
    let (arrived, own) = (Rc::new(RefCell::new(Vec::<Envelope>::new())), worker.index());
    worker.dataflow(|scope| {
        let arrived = Rc::clone(&arrived);
        let keep = move |envelope| {
            arrived.borrow_mut().push(envelope);
            None::<()>
        };
        let routed = scope.input_from(&mut input).exchange(|envelope: &Envelope| envelope.0 as u64);
        routed.flat_map::<Vec<()>, _, _>(keep).probe_with(&probe);
    });
    for (epoch, letters) in (0..).zip(requests) {
        let mut unsent = 0;
        for (place, (receiver, bytes)) in letters.into_iter().enumerate() {
            unsent += bytes.len();
            input.send((receiver, (epoch, own, place), ByteBuf::from(bytes)));
            if unsent >= BATCH_BYTES {
                unsent = 0;
                input.flush();
                worker.step();
            }
        }
        input.advance_to(epoch + 1);
        worker.step_or_park_while(Some(NAP), || probe.less_equal(&epoch) && !alarm.has_gone_off());
        // Another process may be an epoch ahead.
        let mut envelopes: Vec<Envelope> =
            arrived.borrow_mut().extract_if(.., |(_, (of, ..), _)| *of == epoch).collect();
        envelopes.sort_unstable_by_key(|(_, order, _)| *order);
        let letters =
            envelopes.into_iter().map(|(_, (_, sender, _), bytes)| (sender, bytes.into_vec()));
        if probe.less_equal(&epoch) || results.send(letters.collect()).is_err() {
            return;
        }
    }
}

impl Dataflow {
    pub fn start(
        alarm: &Arc<Alarm>,
        division: Division,
        connections: Vec<(usize, Connection)>,
    ) -> io::Result<Self> {
        let mut sockets: Vec<Option<Socket>> = (0..division.processes).map(|_| None).collect();
        for (process, connection) in connections {
            sockets[process] = Some(Socket::new(connection, process, alarm)?);
        }
        let ((requests, requested), (answers, results)) = (unbounded(), unbounded());
        let alarm = Arc::clone(alarm);
        let work = move || {
            let hooks = Hooks::default();
            let local =
                ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), hooks.spill.clone());
            match initialize_networking_from_sockets(local, sockets, division.process, 1, hooks) {
                // The guard waits for the threads of the sockets, which end after the worker.
                Ok((builders, _guard)) => {
                    let builder = builders.into_iter().next().expect("there is one worker");
                    let config = Config::default().progress_mode(ProgressMode::Eager);
                    // Without a clock it would never sleep.
                    let clock = Some(Instant::now());
                    let worker = Worker::new(config, Allocator::Tcp(builder.build()), clock);
                    serve(worker, &alarm, requested, answers);
                }
                Err(error) => alarm.raise(&format!(
                    "{} cannot start its network: {error}",
                    alarm.name(division.process)
                )),
            }
        };
        let thread = Builder::new().name("seethe-timely".into()).spawn(work)?;
        Ok(Self { requests: Some(requests), results, thread: Some(thread) })
    }

    pub fn exchange(&self, letters: Vec<Letter>) -> Option<Vec<Letter>> {
        self.requests.as_ref()?.send(letters).ok()?;
        self.results.recv().ok()
    }
}

impl Drop for Dataflow {
    fn drop(&mut self) {
        self.requests = None;
        // It has nothing to hand back.
        self.thread.take().into_iter().for_each(|thread| _ = thread.join());
    }
}
