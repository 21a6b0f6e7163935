//! Checking IRIs: the usual ASCII ones with a table, all others with oxiri.

/// Whether `iri` is an absolute IRI.
pub fn is_absolute_iri(iri: &str) -> bool {
    is_plain(iri.as_bytes()) || oxiri::Iri::parse(iri).is_ok()
}

/// A subset of the absolute IRIs: ASCII, without percent escapes, user names or IP literals.
fn is_plain(iri: &[u8]) -> bool {
    let scheme = iri.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let (1.., [b':', rest @ ..]) = (scheme, &iri[scheme..]) else { return false };
    let path = match rest {
        [b'/', b'/', rest @ ..] => {
            let host = rest.iter().take_while(|&&byte| CLASSES[usize::from(byte)] == HOST).count();
            if !matches!(rest[host..], [] | [b'/' | b'?' | b'#', ..]) {
                return false;
            }
            &rest[host..]
        }
        _ => rest,
    };
    path.iter().map(|&byte| u64::from(CLASSES[usize::from(byte)] >> 1)).sum::<u64>() <= 1
}

// Halved, the classes add up to more than 1 exactly when there is a second `#` or a byte of the last class.
const HOST: u8 = 0;
const PATH: u8 = 1;
const HASH: u8 = 2;
const OTHER: u8 = 4;

static CLASSES: [u8; 256] = {
    let mut classes = [OTHER; 256];
    let mut byte = 0;
    while byte < 128 {
        classes[byte as usize] = match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'.' | b'_' | b'~' => HOST,
            b'/' | b'?' | b':' | b'@' | b'!' | b'$' | b'&'..=b',' | b';' | b'=' => PATH,
            b'#' => HASH,
            _ => OTHER,
        };
        byte += 1;
    }
    classes
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_iri_is_valid() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plain = 0;
        for _ in 0..100_000 {
            let mut iri = random.choice(["a:", "a:/", "a://", "http://h", "http://h/", "a", ""]).unwrap().to_owned();
            for _ in 0..random.usize(..6) {
                iri.push(if random.bool() {
                    random.char('\0'..='\u{80}')
                } else {
                    random.choice("/.:#?".chars().collect::<Vec<_>>()).unwrap()
                });
            }
            if is_plain(iri.as_bytes()) {
                plain += 1;
                assert!(oxiri::Iri::parse(iri.as_str()).is_ok(), "{iri:?}");
            }
        }
        assert!(plain > 10_000, "only {plain} were plain");
    }
}
