//! The page that `--report` writes.

mod browser;

use crate::folder::Folder;
use crate::join;
use browser::Document;
use std::collections::BTreeSet;

const EPIDEMIC: &str = include_str!("../../examples/simulations/epidemic.seethe");
const VILLAGE: &str = include_str!("../../examples/simulations/parts/village.txt");

const MARKUP: &str =
    "</title></svg></code></pre><script>document.body.remove()</script><img src=x>&amp;";
/// Short enough for a label, and without what a file's name cannot hold.
const BREAKOUT: &str = "'\"><b>&lt;";

fn page(source: &str, arguments: &str) -> String {
    let folder = Folder::with("main.seethe", source);
    folder.seethe(&format!("run main.seethe --quiet --report out.html {arguments}")).success();
    String::from_utf8(folder.read("out.html")).unwrap()
}

/// A page with these strings in each place that a user can reach.
fn page_with_strings(long: &str, short: &str) -> Vec<u8> {
    let source = format!(
        "type link(node, node). type linear say(node, string). type linear left(int).
        const motto = \"\".
        !link(@{short:?}, @{long:?}). say(@{short:?}, motto). left(3).
        quiet, left(N), N > 0 -o left(N - 1), say(@1, {long:?}).
        never said: say(_, {long:?})."
    );
    let name = format!("{short}.seethe");
    let folder = Folder::with(&name, source);
    let mut command = folder.command("run -j 1 --report out.html --set");
    let result = command.arg(format!("motto={short}{long}")).arg(name).output().unwrap();
    assert_eq!(result.status.code(), Some(1), "{result:?}");
    folder.read("out.html")
}

/// Each sort of element, with the names of its attributes.
fn vocabulary(document: &Document) -> BTreeSet<Vec<&String>> {
    let elements = document.0.iter();
    elements
        .map(|found| [&found.name].into_iter().chain(found.attributes.iter().map(|(name, _)| name)))
        .map(Iterator::collect)
        .collect()
}

#[test]
fn a_browser_shows_the_strings_of_users_as_text() {
    let Some(hostile) = Document::load(&page_with_strings(MARKUP, BREAKOUT)) else { return };
    let plain = page_with_strings(&"x".repeat(MARKUP.len()), &"y".repeat(BREAKOUT.len()));
    let plain = Document::load(&plain).unwrap();
    assert_eq!(vocabulary(&hostile), vocabulary(&plain));
    assert_eq!(hostile.0.len(), plain.0.len());
    assert!(hostile.0.iter().all(|found| !["script", "img", "b"].contains(&found.name.as_str())));

    let shows = |section, name, wanted: &str| {
        let texts = hostile.texts(section, name);
        assert!(texts.iter().any(|text| text.contains(wanted)), "no {wanted:?} in {texts:?}");
    };
    shows("", "title", &format!("{BREAKOUT}.seethe"));
    shows("", "h1", &format!("{BREAKOUT}.seethe"));
    shows("", "pre", "<script>");
    shows("rules", "code", &format!("{BREAKOUT}.seethe:4"));
    shows("graph", "text", &format!("@{BREAKOUT:?}"));
    shows("graph", "title", &format!("@{MARKUP:?}"));
    shows("graph", "title", "say(@1, \"</title></svg></code></pre><script>");
    let mut settings = hostile.find("", "code").into_iter().filter_map(|at| at.attribute("title"));
    assert!(settings.any(|setting| setting.contains(&format!("{BREAKOUT}{MARKUP}"))));
}

#[test]
fn a_browser_shows_the_course_of_an_epidemic() {
    let folder = Folder::with("main.seethe", EPIDEMIC).and("village.txt", VILLAGE);
    let arguments = "run main.seethe -j 3 --input contact=village.txt --report out.html \
        --set transmission=1 --set recovery=1 --show recovered --count";
    assert_eq!(folder.seethe(arguments).success(), "recovered\t240\n");
    let Some(document) = Document::load(&folder.read("out.html")) else { return };

    let curves = document.texts("facts", "title");
    assert_eq!(curves[..3], ["susceptible", "infected", "recovered"]);
    assert!(!curves.contains(&"contact"));
    assert!(document.texts("facts", "text").contains(&"Step (firings of quiet rules)"));
    let lines = document.find("facts", "polyline");
    let heights = |line: usize| -> Vec<f64> {
        let points = lines[line].attribute("points").unwrap().split_whitespace();
        points.map(|point| point.split_once(',').unwrap().1.parse().unwrap()).collect()
    };
    // Heights count downwards. The recovered end where the susceptible began.
    let (susceptible, recovered) = (heights(0), heights(2));
    assert!(susceptible.is_sorted() && recovered.iter().rev().is_sorted());
    assert!(susceptible.first() < susceptible.last());
    assert_eq!((susceptible.first(), susceptible.last()), (recovered.last(), recovered.first()));

    assert_eq!(document.find("graph", "circle").len(), 240);
    assert_eq!(document.find("graph", "path").len(), VILLAGE.lines().count() - 1);
    assert!(document.texts("graph", "title")[0].starts_with("@0\nrecovered(@0)\n!contact(@0, "));

    let numbers = |section, columns: usize| -> Vec<u64> {
        let cells = document.texts(section, "td").into_iter().skip(1).step_by(columns);
        cells.map(|cell| cell.replace(',', "").parse().unwrap()).collect()
    };
    let (by_rule, by_worker) = (numbers("rules", 4), numbers("workers", 5));
    let spread = document.texts("rules", "code").iter().position(|rule| *rule == "spread");
    assert_eq!(by_rule[spread.unwrap()], 240);
    assert!(by_rule.iter().rev().is_sorted());
    assert_eq!((by_worker.len(), by_worker.iter().sum::<u64>()), (3, by_rule.iter().sum()));
    assert_eq!(document.find("conflicts", "p").len(), 1);
}

#[test]
fn the_page_stands_alone() {
    let page = page("type link(node, node). !link(@1, @2).", "");
    assert!(page.starts_with("<!DOCTYPE html>\n<!-- seethe report -->"));
    assert!(page.contains("default-src 'none'"));
    for reference in ["<script", "src=", "href=", "url(", "@import", "://"] {
        assert!(!page.contains(reference), "{reference}");
    }
}

#[test]
fn a_run_without_quiet_rules_is_charted_by_time() {
    let source = "type linear n(node, int). type linear out(node, int).
        n(@1, 7000).
        n(A, N), N > 0 -o n(A, N - 1), out(A, N).";
    let page = page(source, "");
    assert!(page.contains(">Time (") && page.contains("<title>out</title>"), "{page}");
    assert!(page.contains("too large to draw: it has 7,001 facts with nodes"), "{page}");
}

#[test]
fn the_drawing_is_the_same_under_every_schedule() {
    let source = format!(
        "type link(node, node). type linear mark(node, int). {}
        !link(A, B) -o mark(B, node2int(A)).",
        join(40, " ", |at| format!("!link(@{at}, @{}).", (at * at + 1) % 40))
    );
    let drawing = |arguments| {
        let page = page(&source, arguments);
        let (_, rest) = page.split_once("<figure class=\"drawing\">").unwrap();
        rest.split_once("</figure>").unwrap().0.to_owned()
    };
    let first = drawing("-j 1");
    assert_eq!(first.matches("<circle").count(), 40);
    assert_eq!(first, drawing("-j 3 --restless"));
    assert_eq!(first, drawing("--engine reference"));
}

#[test]
fn nodes_are_coloured_by_a_number_or_else_by_their_predicates() {
    let colours = |facts: &str| {
        let declarations = "type linear a(node). type linear b(node). type linear n(node, float).";
        let page = page(&format!("{declarations} {facts}"), "");
        let fill = |circle: &str| circle.split_once("fill=\"").unwrap().1[..7].to_owned();
        page.split("<circle").skip(1).map(fill).collect::<Vec<_>>()
    };
    for facts in [
        "a(@1). b(@2). a(@3).",
        "a(@1). n(@1, -1e308). n(@2, 1e308). n(@3, -1e308).",
        "n(@1, 0.0 / 0.0). n(@2, 1.0). n(@3, 1.0 / 0.0). n(@4, 2.0).",
    ] {
        let colours = colours(facts);
        assert!(colours[0] == colours[2] && colours[0] != colours[1], "{facts}: {colours:?}");
    }
}

#[test]
fn a_section_with_nothing_to_show_says_so() {
    let empty = page("", "--engine reference");
    for sentence in ["no predicates", "has a node to draw", "No rule fired"] {
        assert!(empty.contains(sentence), "{sentence}");
    }
    let nodes = page("type a(node). {I | I in 0..501 | exists A. (!a(A))}.", "");
    assert!(nodes.contains("too large to draw: it has 501 nodes"));

    let folder = Folder::with("main.seethe", "type linear n(int). n(0). n(X) -o n(1 / X).");
    assert_eq!(folder.seethe("run main.seethe --report out.html").status, Some(1));
    let failed = String::from_utf8(folder.read("out.html")).unwrap();
    assert!(failed.contains("division by zero") && failed.contains("no state to draw"));
}

#[test]
fn many_predicates_and_workers_are_folded_away() {
    let declarations = join(1000, "\n", |at| format!("type linear p{at}(int)."));
    let facts = join(1000, ", ", |at| format!("p{at}(1), p{at}(2)"));
    let page = page(&format!("{declarations} quiet -o {facts}."), "-j 40");
    assert!(page.contains("<summary>988 more") && page.contains("<summary>28 more"));
    assert_eq!(page.matches("<figure class=\"chart\">").count(), 4);
    assert_eq!(page.matches("title=\"Worker ").count(), 40);
}
