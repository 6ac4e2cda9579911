//! Rows that a persistent predicate holds only once.

use crate::folder::Folder;

#[test]
fn repeated_rows_are_counted() {
    let rows = |count: usize| (0..count).map(|at| format!("{},{at}\n", at % 3)).collect::<String>();
    let several = if cfg!(feature = "cluster") { "--processes 2" } else { "" };
    for fields in ["node, int", "int, int", "node, string"] {
        let folder = Folder::with("main.seethe", format!("type p({fields})."))
            .and("few.csv", "1,10\n1,10\n1,5\n")
            .and("a.csv", rows(300))
            .and("b.csv", rows(7));
        for options in ["", several] {
            let run =
                |inputs| folder.seethe(&format!("run main.seethe --count {options} {inputs}"));
            let few = run("--input p=few.csv");
            assert!(few.errors.contains("`type linear p` keeps them"), "{few:?}");
            assert_eq!(few.warned("1 repeated row in `few.csv`"), "p\t2\n");
            let both = run("--input p=a.csv --input p=b.csv");
            assert_eq!(both.warned("7 repeated rows in `a.csv` and `b.csv`"), "p\t300\n");
            assert_eq!(run("--input p=a.csv").success(), "p\t300\n");
        }
    }
}

#[test]
fn an_undirected_edge_that_is_listed_at_both_ends_is_not_repeated() {
    let run = |text| {
        let folder = Folder::with("main.seethe", "type p(node, node).").and("e.txt", text);
        folder.seethe("run main.seethe --count --input p=e.txt --undirected p")
    };
    assert_eq!(run("1 1\n1 2\n2 1\n").success(), "p\t3\n");
    assert_eq!(run("1 1\n1 2\n1 2\n").warned("1 repeated row"), "p\t3\n");
}

#[test]
fn the_library_counts_them_too() {
    let folder = Folder::with("e.csv", "note\n1,10\n1,10\n1,5\n");
    let program = seethe::Program::from_source("p.seethe", "type p(int, int).", &[]).unwrap();
    let mut runtime = seethe::Runtime::new(&program, &seethe::Options::default()).unwrap();
    let mut options = seethe::LoadOptions::default();
    (options.skip, options.undirected) = (1, true);
    let warnings = runtime.load_with("p", folder.path().join("e.csv"), &options).unwrap();
    assert!(matches!(&warnings[..], [only] if only.contains("1 repeated row")), "{warnings:?}");
    runtime.run().unwrap();
    assert_eq!(runtime.query::<(i64, i64)>("p").unwrap(), [(1, 5), (1, 10), (5, 1), (10, 1)]);
}
