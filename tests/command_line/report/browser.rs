//! Loads a page in headless Chromium, and reads the document that it makes of it.

use std::io::{Read, Seek, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::time::Duration;
use wait_timeout::ChildExt;

/// If this is set, a missing browser is a failure.
const REQUIRED: &str = "SEETHE_REQUIRE_BROWSER";
/// Far more than a page needs. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(180);
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --dump-dom";

#[derive(Debug)]
pub struct Element {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    /// Up to the next tag.
    pub text: String,
    /// The id of the last section to start.
    pub section: String,
}

/// In the order of their start tags.
pub struct Document(pub Vec<Element>);

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }
}

impl Document {
    /// There is none without a browser.
    pub fn load(page: &[u8]) -> Option<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let mut places = std::env::split_paths(&path).map(|folder| folder.join("chromium"));
        let Some(browser) = places.find(|place| place.is_file()) else {
            assert!(std::env::var_os(REQUIRED).is_none(), "there is no `chromium` on PATH");
            // The test harness would hide what `eprintln!` writes.
            _ = writeln!(std::io::stderr(), "skipped: there is no `chromium` on PATH");
            return None;
        };
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("report.html");
        std::fs::write(&file, page).unwrap();
        let is_root = file.metadata().unwrap().uid() == 0;
        let mut output = tempfile::tempfile().unwrap();
        let mut child = Command::new(browser)
            .args(FLAGS.split_whitespace())
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
            .arg(&file)
            .stdout(output.try_clone().unwrap())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        if child.wait_timeout(PATIENCE).unwrap().is_none() {
            child.kill().unwrap();
        }
        let status = child.wait().unwrap();
        assert!(status.success(), "chromium ended with {status}");
        let mut dump = String::new();
        output.rewind().unwrap();
        output.read_to_string(&mut dump).unwrap();
        Some(Self::parse(&dump))
    }

    /// A browser's dump is regular: every attribute is in double quotes, and `<` in text is escaped.
    fn parse(dump: &str) -> Self {
        let (mut elements, mut section, mut rest) = (Vec::new(), String::new(), dump);
        while let Some((_, tag)) = rest.split_once('<') {
            rest = tag;
            if tag.starts_with(['/', '!']) {
                continue;
            }
            let name;
            (name, rest) = tag.split_at(tag.find([' ', '>']).unwrap());
            let mut attributes = Vec::new();
            while let Some(attribute) = rest.strip_prefix(' ') {
                let (name, quoted) = attribute.split_once("=\"").unwrap();
                let (value, after) = quoted.split_once('"').unwrap();
                attributes.push((name.to_owned(), unescape(value)));
                rest = after;
            }
            if name == "section" {
                section = attributes[0].1.clone();
            }
            let text = unescape(rest[1..].split('<').next().unwrap());
            elements.push(Element {
                name: name.into(),
                attributes,
                text,
                section: section.clone(),
            });
        }
        Self(elements)
    }

    /// The section is `""` for the top of the page.
    pub fn find(&self, section: &str, name: &str) -> Vec<&Element> {
        self.0.iter().filter(|found| found.section == section && found.name == name).collect()
    }

    pub fn texts(&self, section: &str, name: &str) -> Vec<&str> {
        self.find(section, name).into_iter().map(|element| element.text.as_str()).collect()
    }
}

fn unescape(text: &str) -> String {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&amp;", "&")];
    entities.iter().fold(text.to_owned(), |text, (entity, meaning)| text.replace(entity, meaning))
}
