//! Who may join a run, and what happens to those who may not.

use super::{Running, SECRET, Site};
use crate::folder::Folder;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

const BALL: &str =
    "type edge(node, node). type linear ball(node, int). const last = 5. ball(@1, 0).
    ball(A, N), N < last -o ball(if A = @1 then @2 else @1 end, N + 1).";
/// Its version follows.
const MAGIC: &[u8] = b"seethe cluster\n";
const RESULT: &str = "ball(@2, 5).\n";

fn site(processes: usize) -> Site {
    Site::new(Folder::with("main.seethe", BALL), processes)
}

/// Waits for the process to listen.
fn connect(site: &Site, process: usize) -> TcpStream {
    let start = Instant::now();
    loop {
        match TcpStream::connect(&site.hosts[process]) {
            Ok(stream) => return stream,
            Err(error) => assert!(start.elapsed() < Duration::from_secs(60), "{error}"),
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
fn assert_runs(site: &Site, first: Running) {
    let second = site.start(1, "main.seethe");
    assert_eq!(first.finish().success(), RESULT);
    assert_eq!(second.finish().success(), "");
}

#[test]
fn hosts_may_start_in_any_order() {
    let site = site(3);
    let [last, middle, first] = [2, 1, 0].map(|process| {
        std::thread::sleep(Duration::from_millis(100));
        site.start(process, "main.seethe --secret-file secret")
    });
    assert_eq!([first, middle, last].map(|process| process.finish().success()), [RESULT, "", ""]);
}

#[test]
fn a_wrong_secret_is_refused_and_does_no_harm() {
    let mut site = site(2);
    site.folder = site.folder.and("guess", SECRET.replace("tests", "tasks"));
    let first = site.start(0, "main.seethe --peer-timeout 100");
    site.start(1, "main.seethe --secret-file guess").finish().assert_lost("has another secret");
    assert_runs(&site, first);
}

#[test]
fn junk_is_dropped_and_does_no_harm() {
    let site = site(2);
    let first = site.start(0, "main.seethe --peer-timeout 100");
    let noise: Vec<u8> = (0..100_000u32).map(|at| (at.wrapping_mul(at) >> 7) as u8).collect();
    let [older, half_right] = [0, 1].map(|version| [MAGIC, &[version], &noise].concat());
    for junk in [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0; 64], &noise, &older, &half_right] {
        let mut stranger = connect(&site, 0);
        // It may hang up before it has read all.
        let _ = stranger.write_all(junk);
        let mut answer = Vec::new();
        let _ = stranger.read_to_end(&mut answer);
        // The name of the protocol, and a refusal that tells nothing.
        assert!(answer.iter().skip(16).all(|byte| *byte == 0), "{answer:?}");
    }
    drop(connect(&site, 0));
    let _mute: Vec<TcpStream> = (0..200).map(|_| connect(&site, 0)).collect();
    assert_runs(&site, first);
}

#[test]
fn a_caller_names_what_has_answered() {
    let older = [MAGIC, &[0; 33]].concat();
    for (answer, complaint) in [
        (&b"SSH-2.0-OpenSSH_9.6\r\n"[..], "is not Seethe"),
        (&older, "is another release of Seethe"),
    ] {
        let site = site(2);
        let host = TcpListener::bind(&site.hosts[0]).unwrap();
        let caller = site.start(1, "main.seethe");
        let (mut stream, _) = host.accept().unwrap();
        stream.write_all(answer).unwrap();
        caller.finish().assert_lost(&format!("process 0 at {} {complaint}", site.hosts[0]));
    }
}

#[test]
fn another_run_is_refused_by_all() {
    for (arguments, complaint) in [
        ("other.seethe --input edge=edges.txt", "runs another program"),
        ("main.seethe --input edge=edges.txt --set last=6", "has other constants"),
        ("main.seethe --input edge=edges.txt --seed 1", "has another seed"),
        ("main.seethe --input edge=edges.txt --show ball", "has another `--output`"),
        ("main.seethe --input edge=other.txt", "has other input"),
        ("main.seethe", "has other input"),
    ] {
        let folder =
            Folder::with("main.seethe", BALL).and("other.seethe", BALL.replace("N + 1", "N + 2"));
        let site = Site::new(folder.and("edges.txt", "1 2\n").and("other.txt", "2 1\n"), 2);
        let both = [site.start(0, "main.seethe --input edge=edges.txt"), site.start(1, arguments)];
        for process in both {
            process.finish().assert_refused(&format!("process 1 {complaint}"));
        }
    }
}

#[test]
fn a_missing_process_ends_the_others() {
    let site = site(3);
    let [first, last] = [0, 2].map(|process| site.start(process, "main.seethe --peer-timeout 2"));
    first
        .finish()
        .assert_lost(&format!("process 1 at {} has not joined within 2 s", site.hosts[1]));
    last.finish().assert_lost("has not answered within 2 s");
}

#[test]
fn a_process_that_cannot_start_ends_the_others() {
    let site = site(2);
    let [first, second] = [site.start(0, "main.seethe"), site.start(1, "absent.seethe")];
    second.finish().assert_refused("cannot read `absent.seethe`");
    first.finish().assert_lost(&format!("process 1 at {} has left", site.hosts[1]));
}

#[test]
fn bad_hosts_and_secrets_are_refused() {
    let run = |hosts: &str, secret: &str, options: &str| {
        let folder = Folder::with("main.seethe", BALL).and("hosts", hosts).and("secret", secret);
        let mut command = folder.command(&format!("run main.seethe --hosts hosts {options}"));
        Running::start(command.env_remove("SEETHE_SECRET")).finish()
    };
    let (own, options) = (site(1), "--process-id 0 --secret-file secret");
    let host = &own.hosts[0];
    assert_eq!(
        run(&format!("# One.\r\n\r\n {host} # Here.\r\n"), SECRET, options).success(),
        RESULT
    );
    run(&format!("{host}\n127.0.0.1\n"), SECRET, options)
        .assert_refused("hosts:2: `127.0.0.1` is not HOST:PORT");
    run(&format!("{host}\n{host}\n"), SECRET, options).assert_refused("is listed twice");
    let many: String = (1..100).map(|port| format!("127.0.0.1:{port}\n")).collect();
    run(&many, SECRET, options).assert_refused("hosts:65: `127.0.0.1:65` is one host more");
    run("", SECRET, options).assert_refused("there is no process 0");
    run(host, "short", options).assert_refused("the secret must have at least 16 bytes");
    run(host, SECRET, "--process-id 0").assert_refused("needs a secret");
    run(host, SECRET, "--secret-file secret").assert_refused("--process-id");
}

#[test]
fn the_first_alone_may_ask_for_the_counts_of_all() {
    let site = site(2);
    let [first, _second] = [site.start(0, "main.seethe --stats"), site.start(1, "main.seethe")];
    let errors = first.finish().errors;
    assert!(errors.contains("firings: 5\n") && errors.contains(" 5  main.seethe:2\n"), "{errors}");
}
