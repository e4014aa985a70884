//! Finds the commands in a test's script whose failure `bash -e` would overlook.

/// Returns the first command that is negated or has `&&`, and whose status nothing looks at.
///
/// Something does look at that of a condition, of a list that goes on with `||` or exits, of a subshell and of a
/// script's last command.
pub fn unchecked_command(script: &str) -> Option<String> {
    let code = without_text(script);
    let mut commands: Vec<&str> = code.split([';', '\n']).map(str::trim).collect();
    commands.retain(|command| !command.is_empty());
    commands.pop();
    let is_unchecked = |command: &&str| {
        let opens_block = |word: &&str| matches!(*word, "{" | "do" | "then" | "else");
        let words: Vec<&str> = command.split_whitespace().skip_while(opens_block).collect();
        let is_condition = matches!(words.first(), Some(&("if" | "elif" | "while" | "until")));
        let last_list = words.rsplit(|&word| word == "||").next().unwrap();
        let exits = last_list.windows(2).any(|pair| pair == ["&&", "exit"]);
        !is_condition && !exits && (last_list.first() == Some(&"!") || last_list.contains(&"&&"))
    };
    commands.into_iter().find(is_unchecked).map(String::from)
}

/// Leaves out here-documents, what stands in quotes or in `[[ ]]`, and the subshells that are a single list.
fn without_text(script: &str) -> String {
    let mut code = String::new();
    let mut rest = script;
    while let Some(first) = rest.chars().next() {
        let (before, after) = rest.split_at(first.len_utf8());
        code += before;
        rest = match first {
            '\\' => after.get(1..).unwrap_or(after),
            '\'' => behind(after, "'"),
            '"' => behind_double_quote(after),
            '[' if after.starts_with("[ ") => behind(after, " ]]"),
            '(' if after.split([';', '\n']).next().unwrap().contains(')') => behind(after, ")"),
            '<' if after.starts_with("<<") => &after[2..],
            '<' if after.starts_with('<') => {
                let word = after[1..].split_whitespace().next().unwrap_or_default();
                behind(after, &format!("\n{}", word.trim_matches(['\'', '"', ';'])))
            }
            _ => after,
        };
    }
    code
}

fn behind<'a>(text: &'a str, end: &str) -> &'a str {
    text.split_once(end).map_or("", |(_, rest)| rest)
}

fn behind_double_quote(text: &str) -> &str {
    let mut quotes = text.match_indices('"').map(|(index, _)| index);
    let end = quotes.find(|&index| !text[..index].ends_with('\\'));
    end.map_or("", |index| &text[index + 1..])
}

#[test]
fn only_the_commands_that_cannot_fail_a_script_are_found() {
    for (script, found) in [
        ("! test -e a; true", Some("! test -e a")),
        ("cmp a b && cmp b c\ntrue", Some("cmp a b && cmp b c")),
        ("for x in a b; do ! ls $x; done", Some("do ! ls $x")),
        ("cat <<'E'\na && b;\nE\n! ls; ls", Some("! ls")),
        ("true; ! test -e a", None),
        ("ls && echo yes || echo no; true", None),
        ("cmp a b && exit 1; true", None),
        ("if ! ls && ls; then exit 1; fi", None),
        ("(cd a && ls); [[ -e a && -e b ]]; [ ! -e a ]; true", None),
        ("awk 'a && b; ! c'; echo \"\\\" && \"; true", None),
    ] {
        assert_eq!(unchecked_command(script).as_deref(), found, "{script}");
    }
}
