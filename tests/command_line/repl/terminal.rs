//! What needs a terminal: prompts, editing, history and Ctrl-C.

use crate::folder::Folder;
use rexpect::process::{PtyProcess, WaitStatus};
use rexpect::reader::Options;
use rexpect::session::{PtySession, spawn_with_options};
use std::io::{BufRead, BufReader, Write};
use std::process::Command;

/// Far more than any answer needs.
const PATIENCE_MS: u64 = 120_000;
const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";
const BACKSPACE: &str = "\x7f";
const CONTROL_C: &str = "\x03";

struct Screen(PtySession);

fn at_terminal(folder: &Folder, arguments: &str) -> Command {
    let mut command = folder.command(arguments);
    command.env("TERM", "xterm").env("XDG_STATE_HOME", folder.path());
    command
}

impl Screen {
    fn open(folder: &Folder, arguments: &str, prompt: &str) -> Self {
        let command = at_terminal(folder, arguments);
        let options = Options::new().timeout_ms(Some(PATIENCE_MS)).strip_ansi_escape_codes(false);
        let mut screen = Self(spawn_with_options(command, options).unwrap());
        screen.sees(&[prompt]);
        screen
    }

    #[track_caller]
    fn sees(&mut self, texts: &[&str]) {
        for text in texts {
            self.0.exp_string(text).unwrap_or_else(|error| panic!("{error}"));
        }
    }

    #[track_caller]
    fn keys(&mut self, keys: &str, then: &[&str]) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
        self.sees(then);
    }

    /// The prompt may be drawn again until the line has ended.
    #[track_caller]
    fn enter(&mut self, line: &str, then: &[&str]) {
        self.keys(&format!("{line}\r"), &["\n"]);
        self.sees(then);
    }

    /// Presses Ctrl-C when the command has had time to start, and again if that was too soon.
    #[track_caller]
    fn interrupt(&mut self, message: &str) {
        let mut shown = String::new();
        for _ in 0..PATIENCE_MS / 500 {
            std::thread::sleep(std::time::Duration::from_millis(500));
            shown.extend(std::iter::from_fn(|| self.0.try_read()));
            if shown.contains(message) {
                return;
            }
            self.keys(CONTROL_C, &[]);
        }
        panic!("no {message:?} in {shown:?}");
    }

    fn ends_well(mut self) {
        self.0.exp_eof().unwrap();
        assert!(matches!(self.0.process().wait().unwrap(), WaitStatus::Exited(_, 0)));
    }
}

#[test]
fn lines_are_edited_and_remembered() {
    let folder = Folder::with("more.dill", "def double = \\!n:Int. n + n;\ndouble !4;");
    let mut screen = Screen::open(&folder, "repl", "dill> ");
    screen.enter("(\\x:Int.\\y:!Int. let !z = y in x) -1 !1;", &["-1 :: Int", "dill> "]);
    screen.enter(&format!("6 * 8;{LEFT}{BACKSPACE}7"), &["42 :: Int", "dill> "]);
    screen.enter(&format!("{UP}{LEFT}0"), &["420 :: Int", "dill> "]);
    screen.enter("1 +", &["    | "]);
    screen.enter("2;", &["3 :: Int", "dill> "]);
    screen.enter("1 +", &["    | "]);
    screen.enter("", &["expected a term, but the text ends", "dill> "]);
    screen.enter(":help", &[":load [FILE]", ":quit", "dill> "]);
    screen.enter("help", &[":load [FILE]", "dill> "]);
    screen.enter("coin(1).", &["`:load` a rule program first", "dill> "]);
    screen.enter(":load more.dill", &["8 :: Int", "dill> "]);
    screen.enter("double !50;", &["100 :: Int", "dill> "]);
    screen.keys("\x04", &[]);
    screen.ends_well();

    let mut screen = Screen::open(&folder, "repl more.dill", "dill> ");
    screen.enter(UP, &["100 :: Int", "dill> "]);
    screen.enter(":quit", &[]);
    screen.ends_well();
}

#[test]
fn a_trace_steps_by_one_by_some_and_to_the_end() {
    let folder = Folder::with("unused", "");
    let mut screen = Screen::open(&folder, "repl", "dill> ");
    screen.enter(":trace", &["trace on", "dill> "]);
    screen.enter(
        "(\\x:Int. \\y:Int. x - y) 5 3;",
        &["step 0", "E []", "C (\\_0. \\_1. _0 - _1) 5 3", "S []", "trace> "],
    );
    screen.enter("", &["step 1", "S [3]", "trace> "]);
    screen.enter("3", &["step 4", "C {5} - {3}", "trace> "]);
    screen.enter("what", &["Enter takes a step", "trace> "]);
    screen.enter("c", &["step 7", "2 :: Int", "dill> "]);
    screen.enter("1 + 1;", &["trace> "]);
    screen.keys(CONTROL_C, &["dill> "]);
    screen.enter(":t", &["trace off", "dill> "]);
    screen.enter("1 + 1;", &["2 :: Int"]);
}

#[test]
fn definitions_outlive_errors_and_interrupts() {
    let folder = Folder::with("unused", "");
    let mut screen = Screen::open(&folder, "repl", "dill> ");
    screen.enter("def spin : Int -> Int = \\!n:Int. spin !n; def five = 5;", &["dill> "]);
    screen.enter("five + spin !0;", &[]);
    screen.interrupt("interrupted after");
    screen.enter("five / 0;", &["division by zero", "dill> "]);
    screen.enter("def five = 6; true + 1;", &["expected `Int`", "dill> "]);
    screen.enter("def five =", &["    | "]);
    screen.keys(CONTROL_C, &["dill> "]);
    screen.enter("five;", &["5 :: Int"]);
}

#[test]
fn facts_outlive_interrupts() {
    let source = "type linear left(int). type linear right(int). type linear go. type linear stuck.
        fun fib(int N) : int = if N < 2 then N else fib(N - 1) + fib(N - 2) end.
        left(10). right(0).
        endless: stuck, left(N) -o right(fib(90)).
        swap: $go, left(A), right(B) -o left(B), right(A).
        always kept: [sum => N | left(N)] + [sum => N | right(N)] = 10.";
    let folder = Folder::with("main.seethe", source);
    let mut screen = Screen::open(&folder, "repl main.seethe", "rules> ");
    screen.enter("go.", &["rules> "]);
    screen
        .enter(":enabled", &["[1] swap: $go, left(10), right(0) -o left(0), right(10)", "rules> "]);
    screen.enter(":fire 1", &["1. swap:", "rules> "]);
    screen.enter(":run", &[]);
    screen.interrupt("the run was interrupted, after");
    screen.enter(":facts", &["go.", "left(", "right(", "rules> "]);
    screen.enter(":load", &["rules> "]);
    // This time it comes in the middle of a firing.
    screen.enter("stuck.", &["rules> "]);
    screen.enter(":run", &[]);
    screen.interrupt("the run was interrupted, after 0 firings");
    screen.enter(":enabled", &[]);
    screen.interrupt("so nothing was done");
    screen.enter(":facts", &["left(10).", "right(0).", "stuck.", "rules> "]);
}

#[test]
fn an_interrupt_ends_the_printing() {
    let long = "x".repeat(1000);
    let source = format!(r#"type linear n(int, string). {{I | I in 0..50000 | n(I, "{long}")}}."#);
    let folder = Folder::with("main.seethe", source);
    // A screen reads all that comes. Here the printing waits for the reader.
    let process = PtyProcess::new(at_terminal(&folder, "repl main.seethe")).unwrap();
    let mut keys = process.get_file_handle().unwrap();
    let mut screen = BufReader::new(process.get_file_handle().unwrap());
    screen.skip_until(b'>').unwrap();
    keys.write_all(b":facts\r").unwrap();
    let mut lines = screen.lines().map(Result::unwrap);
    lines.find(|line| line.contains("n(0, ")).unwrap();
    keys.write_all(CONTROL_C.as_bytes()).unwrap();
    let last = lines.find(|it| it.contains("it was interrupted") || it.contains("n(49999, "));
    assert!(last.unwrap().contains("it was interrupted"));
}

#[test]
fn the_history_keeps_its_link_and_its_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with("kept", "#V2\nolder\n");
    let kept = folder.path().join("kept");
    std::fs::set_permissions(&kept, std::fs::Permissions::from_mode(0o640)).unwrap();
    std::fs::create_dir(folder.path().join("seethe")).unwrap();
    symlink(&kept, folder.path().join("seethe/history")).unwrap();
    let mut screen = Screen::open(&folder, "repl", "dill> ");
    screen.enter("(\\x:Int.", &["    | "]);
    screen.enter("x) 2;", &["2 :: Int", "dill> "]);
    assert_eq!(folder.read("kept"), b"#V2\nolder\n(\\\\x:Int.\\nx) 2;\n");
    assert_eq!(kept.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
