//! Names from the input as text on a page.

/// A name that is no longer than this fits in a table's cell on any screen but a phone's.
const SHORT_NAME: usize = 60;

/// Text that stays text in an element and in an attribute.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Cuts a name wherever a line may end without parting a word.
pub fn words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for scope in name.split_inclusive("::") {
        words.extend(scope.split_inclusive([' ', '/', '<', '(']));
    }
    words
}

/// Like `escaped`, and lets a browser break a long name between its words.
pub fn breakable(name: &str) -> String {
    if name.len() <= SHORT_NAME {
        return escaped(name);
    }
    let words: Vec<String> = words(name).into_iter().map(escaped).collect();
    words.join("<wbr>")
}
