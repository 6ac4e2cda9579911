//! What a relay between two processes can see, and what happens if it changes a byte.

use super::{Running, SECRET, Site};
use crate::folder::{Finished, Folder};
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use wait_timeout::ChildExt;

const TEXT: &str = "the combination of the safe";
/// A long string goes back and forth between two nodes, which are in different processes.
const RALLY: &str = "type linear ball(node, int, string). type linear done(node, int).
    const last = 20.
    fun double(string S, int N) : string = if N = 0 then S else double(S ++ S, N - 1) end.
    ball(@1, 0, double(\"the combination of the safe\", 12)).
    ball(A, N, S), N < last -o ball(if A = @1 then @2 else @1 end, N + 1, S).
    ball(A, last, _) -o done(A, last).";
const ENDLESS: &str = "--set last=1000000000";
/// The connections, in the order in which they are made.
const DATA: usize = 0;
const HEARTBEAT: usize = 1;

/// One direction of one connection, and the process that receives it.
type Stream = (usize, usize);

#[derive(Clone, Copy, Debug)]
enum Change {
    Flip(usize),
    /// Nothing more is passed on from this position, but the connection stays open.
    Withhold(usize),
}

/// Passes bytes on until either end hangs up, and returns those that came.
fn pass(mut from: &TcpStream, mut to: &TcpStream, change: Option<Change>) -> Vec<u8> {
    let (mut seen, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        let (start, mut end) = (seen.len(), count);
        seen.extend_from_slice(&buffer[..count]);
        match change {
            Some(Change::Flip(at)) if (start..seen.len()).contains(&at) => buffer[at - start] ^= 64,
            Some(Change::Withhold(at)) => end = end.min(at.saturating_sub(start)),
            _ => {}
        }
        if to.write_all(&buffer[..end]).is_err() {
            break;
        }
    }
    // It may be closed already.
    let _ = to.shutdown(Shutdown::Write);
    seen
}

/// Runs two processes, of which the second reaches the first through a relay. Returns the bytes of each stream too.
fn relayed(options: &str, change: Option<(Stream, Change)>) -> ([Finished; 2], Vec<Vec<u8>>) {
    let mut site = Site::new(Folder::with("main.seethe", RALLY), 2);
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    relay.set_nonblocking(true).unwrap();
    let detour = format!("{}\n{}", relay.local_addr().unwrap(), site.hosts[1]);
    site.folder = site.folder.and("detour", detour);
    let (host, is_over, seen) = (&site.hosts[0], AtomicBool::new(false), Mutex::new(Vec::new()));
    let finished = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut connection = 0;
            while !is_over.load(Ordering::Relaxed) {
                std::thread::sleep(Duration::from_millis(2));
                let Ok((second, _)) = relay.accept() else { continue };
                // If the first does not listen yet, the second calls again.
                let Ok(first) = TcpStream::connect(host) else { continue };
                second.set_nonblocking(false).unwrap();
                for (receiver, ends) in [[&second, &first], [&first, &second]].iter().enumerate() {
                    let ([from, to], seen) = (ends.map(|end| end.try_clone().unwrap()), &seen);
                    to.set_nodelay(true).unwrap();
                    let change = change.filter(|(stream, _)| *stream == (connection, receiver));
                    scope.spawn(move || {
                        let bytes = pass(&from, &to, change.map(|(_, change)| change));
                        seen.lock().unwrap().push(bytes);
                    });
                }
                connection += 1;
            }
        });
        let options = format!("main.seethe -j 1 {options}");
        let mut second =
            site.folder.command(&format!("run --hosts detour --process-id 1 {options}"));
        let both = [site.start(0, &options), Running::start(second.env("SEETHE_SECRET", SECRET))];
        let finished = both.map(|mut process| {
            if process.child().wait_timeout(Duration::from_secs(60)).unwrap().is_none() {
                process.signal(libc::SIGKILL);
            }
            process.finish()
        });
        is_over.store(true, Ordering::Relaxed);
        finished
    });
    (finished, seen.into_inner().unwrap())
}

/// Makes a change to each stream in turn, which must end both processes with one line and no result.
fn assert_ends(connections: &[usize], changes: &[Change], timeout: u32, reason: &str) {
    let options = format!("{ENDLESS} --peer-timeout {timeout}");
    let streams = connections.iter().flat_map(|&connection| [(connection, 0), (connection, 1)]);
    for case in streams.flat_map(|stream| changes.iter().map(move |change| (stream, *change))) {
        let (both, _) = relayed(&options, Some(case));
        for Finished { status, output, errors } in &both {
            let ending = (*status, &**output, errors.lines().count());
            assert_eq!(ending, (Some(4), "", 1), "{case:?}: {errors}");
        }
        assert!(both.iter().any(|it| it.errors.contains(reason)), "{case:?}: {both:?}");
    }
}

#[test]
fn the_traffic_shows_no_fact() {
    let (both, streams) = relayed("", None);
    assert_eq!(both.map(Finished::success), ["done(@1, 20).\n", ""]);
    assert_eq!(streams.len(), 4);
    // The string has crossed twenty times.
    assert!(streams.concat().len() > 20 * (TEXT.len() << 12));
    for secret in [TEXT, SECRET, env!("CARGO_PKG_VERSION")] {
        let shows = |bytes: &Vec<u8>| memchr::memmem::find(bytes, secret.as_bytes()).is_some();
        assert!(!streams.iter().any(shows), "{secret}");
    }
}

#[test]
fn a_changed_byte_of_data_ends_the_run() {
    // The handshake takes 108 bytes one way and 109 the other. Then comes the length of a record.
    let changes = [109, 110, 125, 140, 1000, 70_000, 500_000].map(Change::Flip);
    assert_ends(&[DATA], &changes, 20, "has been changed on the way");
}

#[test]
fn a_changed_byte_of_a_heartbeat_ends_the_run() {
    let changes = [109, 110, 128, 140, 500].map(Change::Flip);
    assert_ends(&[HEARTBEAT], &changes, 20, "has been changed on the way");
}

#[test]
fn a_changed_byte_of_a_handshake_ends_the_run() {
    assert_ends(&[DATA], &[Change::Flip(30)], 2, "has another secret");
    assert_ends(&[HEARTBEAT], &[Change::Flip(90)], 2, "has been changed on the way");
}

#[test]
fn half_a_record_ends_the_run() {
    assert_ends(&[DATA], &[Change::Withhold(115)], 2, "is broken");
}
