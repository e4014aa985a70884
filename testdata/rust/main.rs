use std::collections::BTreeMap;

#[derive(Debug)]
enum Token {
    Number(i64),
    Word { text: String },
    End,
}

#[inline(never)]
#[unsafe(no_mangle)]
extern "C" fn checkpoint(keep: *const u8) {
    std::hint::black_box(keep);
}

#[inline(never)]
fn weigh(tokens: &[Token]) -> i64 {
    let mut weights = BTreeMap::new();
    for (index, token) in tokens.iter().enumerate() {
        let weight = match token {
            Token::Number(number) => Some(*number),
            Token::Word { text } => Some(text.len() as i64),
            Token::End => None,
        };
        weights.insert(index, weight);
    }
    checkpoint((&raw const weights).cast());
    assert!(std::env::args().len() == 1, "asked to panic");
    weights.values().flatten().sum()
}

fn main() {
    let tokens = [Token::Number(4), Token::Word { text: "fold".into() }, Token::End];
    println!("{} from {tokens:?}", weigh(&tokens));
}
