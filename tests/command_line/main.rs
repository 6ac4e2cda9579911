//! What a file under `tests/programs` cannot say: other bytes, other pipes and generated input.

mod checkpoints;
mod clauses;
mod determinism;
mod dill;
mod exports;
mod externs;
mod files;
mod folder;
mod inputs;
mod large_output;
mod logs;
mod manual;
mod memory;
mod ordered;
#[cfg(feature = "cluster")]
mod processes;
mod repl;
mod report;
mod schedules;
mod statistics;
mod stored_runs;
mod unchecked;
mod watching;

use folder::{Finished, Folder};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const GREETING: &str = "// A greeting.\ntype linear say(node, string).\nsay(@1, \"café\").\n";
const GREETED: &str = "say(@1, \"café\").\n";

fn run(source: impl AsRef<[u8]>) -> Finished {
    Folder::with("main.meld", source).seethe("run main.meld")
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn nest(open: &str, inside: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inside, &close.repeat(depth)].concat()
}

fn join(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn version_and_help() {
    let folder = Folder::with("main.meld", GREETING);
    let version = format!("seethe {}\n", env!("CARGO_PKG_VERSION"));
    assert_eq!(folder.seethe("--version").success(), version);
    assert!(folder.seethe("--help").success().contains("explain"));
    assert!(folder.seethe("run --help").success().contains("--max-steps"));
}

#[test]
fn bad_usage_is_refused() {
    let folder = Folder::with("main.meld", GREETING).and("main.txt", GREETING);
    for (arguments, complaint) in [
        ("", "Usage"),
        ("explian main.meld", "'explain'"),
        ("run", "<FILE>"),
        ("run absent.meld", "cannot read `absent.meld`"),
        ("run main.txt", "must end in .meld, .seethe, .olf, .lolf"),
        ("run main.meld --cuont", "--count"),
        ("run main.meld -j 0", "the number of threads must be from 1"),
        ("run main.meld -j 1000000", "the number of threads must be from 1"),
        ("run main.meld --engine fast", "native, reference"),
        ("run main.meld --format xml", "facts, meld"),
        ("run main.meld --set n", "expected NAME=VALUE"),
        ("run main.meld --max-steps many", "--max-steps"),
        ("run main.meld --timeout=-1", "expected a number of seconds"),
        ("run main.meld --timeout nan", "expected a number of seconds"),
    ] {
        folder.seethe(arguments).assert_refused(complaint);
    }
}

#[test]
fn unicode_encodings_read_alike() {
    let marked = format!("\u{FEFF}{GREETING}");
    assert_eq!(run(&marked).success(), GREETED);
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(run(utf16(&marked, bytes)).success(), GREETED);
        run(utf16(GREETING, bytes)).assert_refused("save the whole file as UTF-8");
    }
}

#[test]
fn a_code_page_is_guessed_with_a_warning() {
    let latin1: Vec<u8> = GREETING.chars().map(|letter| letter as u8).collect();
    let finished = run(latin1);
    assert_eq!((finished.status, finished.output.as_str()), (Some(0), GREETED));
    assert!(finished.errors.contains("read as Windows-1252"), "{finished:?}");
}

#[test]
fn what_is_no_text_is_refused() {
    let utf32 = format!("\u{FEFF}{GREETING}");
    let utf32: Vec<u8> = utf32.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
    run(utf32).assert_refused("UTF-32");
    run((0..=255).step_by(3).skip(1).collect::<Vec<u8>>()).assert_refused("unexpected character");
    run(b"type a(string).\n!a(\"caf\xC3\xA9\").\n!a(\"caf\xE9\").")
        .assert_refused("line 2: from here on");
}

#[test]
fn any_line_end_ends_comments_includes_and_edges() {
    let main = "include #other.meld\ntype edge(node, node).\ndata stanford-snap-basic \"g.txt\".";
    for end in ["\n", "\r\n", "\r"] {
        let folder = Folder::with("main.meld", main.replace('\n', end))
            .and("other.meld", GREETING.replace('\n', end))
            .and("g.txt", format!("# Edges{end}0\t1{end}{end}1 0"));
        let expected = format!("!edge(@0, @1).\n!edge(@1, @0).\n{GREETED}");
        assert_eq!(folder.seethe("run main.meld").success(), expected);
        run(format!("{GREETING}oops(@1).").replace('\n', end)).assert_refused("main.meld:4:1");
    }
}

#[test]
fn a_reader_may_close_the_pipe() {
    let source = "type linear n(node, int). type linear out(node, int).
        n(@1, 100000).
        n(A, N), N > 0 -o n(A, N - 1), out(A, N).";
    let folder = Folder::with("main.meld", source);
    let mut command = folder.command("run main.meld");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next();
    let result = child.wait_with_output().unwrap();
    assert_eq!(first.unwrap().unwrap(), "n(@1, 0).");
    assert_eq!((result.status.code(), result.stderr), (Some(0), vec![]));
}

#[test]
fn output_loads_again_unchanged() {
    let declarations = "type linear go(node). type linear child(node, node).
        type numbers(node, list int, list float).
        type linear others(node, list string, :(bool, list list node), list array int, list set int).
        ";
    let clauses = r#"go(@3).
        go(A) -o exists B. (child(A, B), child(B, A), child(B, A)),
            !numbers(A, [-9223372036854775807 - 1, 9223372036854775807],
                [0.1 + 0.2, -0.0, 1e300, 5e-324, 1.0 / 0, -1.0 / 0, 0.0 / 0]),
            others(A, ["", "\"\\\n\t\r\u{1}é", "*/ //"], :(true, [[], [A, @70]]),
                [array_init(0, 0), array_init(2, -1)], [set_from_list([]), set_from_list([2, 1])])."#;
    let printed = run([declarations, clauses].concat()).success();
    assert_eq!(printed.lines().count(), 5);
    assert_eq!(run([declarations, &printed].concat()).success(), printed);
}

#[test]
fn random_numbers_follow_from_the_seed() {
    let source = "type linear go(node). type linear drew(node, int, float).
        go(@1).
        go(A) -o drew(A, random(1000000000), uniform()).";
    let folder = Folder::with("main.meld", source);
    for engine in ["native", "reference"] {
        let draw = |seed: u64| {
            folder.seethe(&format!("run main.meld -j 1 --engine {engine} --seed {seed}")).success()
        };
        assert_eq!(draw(1), draw(1));
        assert_ne!(draw(1), draw(2));
    }
}

#[test]
fn nesting_past_the_limit_is_refused() {
    const DEPTH: usize = 100_000;
    let expression = |text: String| format!("a(@1, {text}).");
    let head = |text: String| format!("a(A, 0) -o {text}.");
    for clause in [
        expression(nest("(", "1", ")", DEPTH)),
        expression(nest("[", "1", "]", DEPTH)),
        expression(nest("- ", "1", "", DEPTH)),
        expression(nest("", "1", " + 1", DEPTH)),
        expression(nest("fabs(", "1", ")", DEPTH)),
        expression(nest("if true then ", "1", " else 0 end", DEPTH)),
        head(nest("{. | a(A, 1) | ", "1", "}", DEPTH)),
        head(nest("exists B. (", "1", ")", DEPTH)),
        head(nest("(if true then ", "1", " otherwise 1 end)", 1000)),
        format!("type b(node, {}).", nest("list ", "int", "", DEPTH)),
    ] {
        run(format!("type linear a(node, int).\n{clause}")).assert_refused("nested more than 256");
    }
}

#[test]
fn nesting_within_the_limit_runs() {
    let sum = nest("", "X", " + X", 199);
    let head = nest("(if X > 0 then ", &format!("b(A, {sum})"), " otherwise 1 end)", 100);
    let source = format!(
        "type linear a(node, int). type linear b(node, int). a(@1, {}). a(A, X) -o {head}.",
        nest("(", "1", ")", 200)
    );
    assert_eq!(run(source).success(), "b(@1, 200).\n");
}

#[test]
fn a_chain_of_includes_past_the_limit_is_refused() {
    let link = |folder: Folder, at: usize| {
        folder.and(&format!("{at}.meld"), format!("include #{}.meld\n", at + 1))
    };
    let folder = (0..300).fold(Folder::with("300.meld", GREETING), link);
    folder.seethe("run 0.meld").assert_refused("includes are nested more than 256 deep");
    assert_eq!(folder.seethe("run 100.meld").success(), GREETED);
}

/// Each step enables the rule before it, or a fact at a node whose table has been given up.
fn countdown(rules: usize) -> String {
    let rule = |at: usize| format!("p(A, {}) -o p(A, {at}), q(A).", at + 1);
    let last = "p(A, 0), !next(A, B, N) -o p(B, N).";
    let facts = format!("p(@1, {rules}). !next(@1, @2, {rules}). !next(@2, @3, {}).", rules / 2);
    let types = "type linear p(node, int). type linear q(node). type next(node, node, int).";
    [types, &facts, &join(rules, "\n", rule), last].join("\n")
}

#[test]
fn hundreds_of_rules_share_a_predicate() {
    let folder = Folder::with("main.meld", countdown(700));
    for threads in [1, 2] {
        let finished = folder.seethe(&format!("run main.meld -j {threads} --count"));
        assert_eq!(finished.success(), "next\t2\np\t1\nq\t1750\n");
    }
}

#[test]
fn a_limit_stops_a_long_compilation() {
    let folder = Folder::with("main.meld", countdown(10_000));
    let finished = folder.seethe("run main.meld -j 1 --timeout 0.5 --log run.log");
    assert_eq!((finished.status, &*finished.output), (Some(3), ""));
    assert!(finished.errors.contains("during the compilation of the rules"), "{}", finished.errors);
}

#[test]
fn programs_past_the_size_limits_are_refused() {
    let fields = join(300, ", ", |_| "int".into());
    run(format!("type a(node, {fields}).")).assert_refused("a predicate has at most");
    run(join(5000, "\n", |at| format!("type p{at}(node).")))
        .assert_refused("at most 4000 predicates with a node, and `p4000` is one more");
    let atoms = join(40, ", ", |at| format!("a(A, {at})"));
    run(format!("type linear a(node, int). {atoms} -o 1."))
        .assert_refused("a body has at most 32 atoms with arguments, and this has 40");
    let doubled = join(60, "\n", |at| format!("type :(t{at}, t{at}) t{}.", at + 1));
    run(format!("type int t0. {doubled} type a(node, t60).")).assert_refused("this type has more");
    run("type a(node). priority @cluster @static. !a(@4000000000).").assert_refused("empty nodes");
}

#[test]
fn a_source_past_the_size_limit_is_refused() {
    for extension in ["seethe", "olf", "lcc", "mclp", "dill"] {
        let name = format!("main.{extension}");
        let folder = Folder::with(&name, "");
        std::fs::File::create(folder.path().join(&name)).unwrap().set_len((1 << 28) + 1).unwrap();
        folder.seethe(&format!("check {name}")).assert_refused("it is larger than 256 MiB");
    }
}

#[test]
fn an_error_in_a_very_long_line_names_its_column() {
    let finished = run(format!("type a(int). {}!b(1).", "!a(1234567). ".repeat(100_000)));
    finished.assert_refused("main.meld:1:1300015");
    assert!(finished.errors.len() < 200, "{}", finished.errors.len());
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script =
            Folder::with("main.meld", "").seethe(&format!("completions {shell}")).success();
        assert!(script.contains("explore") && script.contains("max-states"), "{shell}");
    }
}

#[test]
fn a_terminal_gets_colours_unless_they_are_turned_off() {
    let folder = Folder::with("main.meld", "oops(@1).");
    for (arguments, no_colour) in
        ["check main.meld", "run --help"].into_iter().flat_map(|it| [(it, ""), (it, "1")])
    {
        let mut command = folder.command(arguments);
        command.env_clear().env("TERM", "xterm").env("NO_COLOR", no_colour);
        let options = rexpect::reader::Options::new().timeout_ms(Some(120_000));
        let mut screen =
            rexpect::spawn_with_options(command, options.strip_ansi_escape_codes(false)).unwrap();
        let shown = screen.exp_eof().unwrap();
        assert!(shown.contains("error") || shown.contains("Usage"), "{shown}");
        assert_eq!(shown.contains('\x1b'), no_colour.is_empty(), "{shown}");
    }
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let finished = run(join(1000, "\n", |at| format!("unknown(@{at}).")));
    finished.assert_refused("980 more are not shown");
}

#[test]
fn many_axioms_and_a_long_literal_are_ordinary() {
    let edges = join(50_000, "\n", |at| format!("!edge(@{at}, @{}).", at + 1));
    let items = join(100_000, ", ", |at| at.to_string());
    let source = format!(
        "type route edge(node, node). type linear walk(node, int). type linear items(node, list int).
        {edges}
        items(@0, [{items}]).
        items(A, L) -o walk(A, llength(L)).
        walk(A, N), !edge(A, B) -o walk(B, N + 1)."
    );
    let finished = Folder::with("main.meld", source).seethe("run main.meld --show walk");
    assert_eq!(finished.success(), "walk(@50000, 150000).\n");
}

#[test]
fn priority_holds_among_hundreds_of_rules() {
    let declarations = join(301, "\n", |at| format!("type linear p{at}(node, int)."));
    let steps = join(300, "\n", |at| format!("p{}(A, N) -o p{}(A, N + 1).", 299 - at, 300 - at));
    let traps = join(300, "\n", |at| format!("p{at}(A, _) -o 1."));
    let source = format!("{declarations}\np0(@1, 0).\n{steps}\n{traps}");
    assert_eq!(run(source).success(), "p300(@1, 300).\n");
}

#[test]
fn every_run_on_many_threads_ends_with_the_right_result() {
    let folder = Folder::with("tree.meld", include_str!("../programs/nodes/tree.meld"));
    for _ in 0..200 {
        assert_eq!(folder.seethe("run tree.meld -j 16").success(), "leaves(@1, 1024).\n");
    }
}

/// All nodes count at first, and then only a few, so the way of sending changes in mid-stream.
#[test]
fn facts_arrive_in_order_in_a_vast_graph() {
    let source = "type edge(node, node). type linear count(node, int). type linear note(node, int).
        type linear expects(node, int). type linear disorder(node). type linear again(node).
        count(A, 0). expects(A, 0). again(A).
        note(A, N), expects(A, E) -o expects(A, E + 1), (if N <> E then disorder(A) end).
        again(A), count(A, N), N < 6 || (N < 400 && node2int(A) % 100 = 0), !edge(A, B)
           -o count(A, N + 1), note(B, N), Self = A, again(Self).
        finally all-arrived: [sum => E | expects(_, E)] = 40000 * 6 + 400 * 394.";
    let edges = join(40_000, "\n", |at| format!("{at} {}", (at * 7919 + 1) % 40_000));
    let folder = Folder::with("main.seethe", source).and("edges.txt", edges);
    let start = "run main.seethe --input edge=edges.txt --show disorder";
    for threads in [1, 2, 5] {
        assert_eq!(folder.seethe(&format!("{start} -j {threads}")).success(), "");
        let stop =
            format!("{start} -j {threads} --max-steps 300000 --checkpoint saved --overwrite");
        assert_eq!(folder.seethe(&stop).status, Some(3));
        assert_eq!(folder.seethe(&format!("{start} -j {threads} --resume saved")).success(), "");
    }
}
