//! The fenced blocks of a page.

pub struct Block {
    pub line: usize,
    /// The first word after the fence, and the second.
    pub language: String,
    pub file: Option<String>,
    /// What a comment just above it says.
    pub remark: String,
    pub text: String,
}

pub fn blocks(page: &str) -> Vec<Block> {
    let (mut blocks, mut lines, mut before) = (Vec::new(), (1..).zip(page.lines()), "");
    while let Some((number, line)) = lines.next() {
        if let Some(heading) = line.strip_prefix("```") {
            let mut words = heading.split_whitespace().map(str::to_owned);
            let remark = before.strip_prefix("<!-- ").and_then(|rest| rest.strip_suffix(" -->"));
            let inside = lines.by_ref().take_while(|(_, line)| *line != "```");
            blocks.push(Block {
                line: number,
                language: words.next().unwrap_or_default(),
                file: words.next(),
                remark: remark.unwrap_or_default().to_owned(),
                text: inside.flat_map(|(_, line)| [line, "\n"]).collect(),
            });
        }
        before = line;
    }
    blocks
}
