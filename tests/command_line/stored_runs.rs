//! Checkpoints and logs that earlier releases wrote. Each lies beside its program, which must not be edited, and the
//! facts that the program leaves under any schedule.

use crate::folder::Folder;
use std::path::{Path, PathBuf};

/// Each with its program, in a folder where they are `stored` and `main` with the program's extension.
fn each_stored(extension: &str, test: impl Fn(&Folder, &str, &str)) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command_line/stored/format-1");
    let files: Vec<PathBuf> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    let stored: Vec<_> =
        files.iter().filter(|file| file.extension().unwrap() == extension).collect();
    assert!(stored.len() >= 6);
    for file in stored {
        let name = file.file_name().unwrap().to_str().unwrap().split('.').next().unwrap();
        let programs = ["seethe", "lcc"].map(|language| format!("{name}.{language}"));
        let program = programs.into_iter().find(|program| folder.join(program).exists()).unwrap();
        let read = |path: &Path| std::fs::read(path).unwrap();
        let scratch =
            Folder::with(&program, read(&folder.join(&program))).and("stored", read(file));
        let facts = String::from_utf8(read(&folder.join(format!("{name}.facts")))).unwrap();
        eprintln!("{}", file.display());
        test(&scratch, &program, &facts);
    }
}

#[test]
fn each_checkpoint_goes_on_to_the_right_facts() {
    each_stored("checkpoint", |folder, program, facts| {
        for options in ["-j 1", "-j 3 --restless", "--processes 2"] {
            let run = folder.seethe(&format!("run {program} --resume stored {options}"));
            let cannot_spread = run.status == Some(2) && options == "--processes 2";
            if !cannot_spread || run.errors.contains("not as Seethe writes") {
                assert_eq!(
                    (run.status, &*run.output),
                    (Some(0), facts),
                    "{options}: {}",
                    run.errors
                );
            }
        }
    });
}

#[test]
fn each_checkpoint_goes_on_through_those_of_today() {
    each_stored("checkpoint", |folder, program, facts| {
        let resume = format!("run {program} --resume stored --checkpoint stored");
        for steps in [0, 1, 7] {
            assert!(matches!(
                folder.seethe(&format!("{resume} --max-steps {steps}")).status,
                Some(0 | 3)
            ));
        }
        assert_eq!(folder.seethe(&resume).output, facts);
    });
}

#[test]
fn each_log_replays() {
    each_stored("log", |folder, program, _| {
        let replayed = folder.seethe(&format!("replay {program} stored"));
        assert_eq!(replayed.status, Some(0), "{}", replayed.errors);
    });
}
