//! Parameters in PostgreSQL's text and binary forms: what is sent back for one is read back alike.
//!
//! An input is the number of a type in two bytes, a byte that is odd for the binary form, and the value.

use terrane_coordinator::echo_parameter;

pub(super) fn run(input: &[u8]) {
    let [high, low, form, value @ ..] = input else { return };
    let (oid, is_binary) = (u16::from_be_bytes([*high, *low]).into(), form % 2 == 1);
    let Some(sent) = echo_parameter(oid, is_binary, value) else { return };
    // Some values are written as text that is not read, such as years before Christ.
    match echo_parameter(sent.0, is_binary, &sent.1) {
        Some((_, again)) => assert_eq!(again, sent.1),
        None => assert!(!is_binary, "{sent:?} is not read back"),
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let texts = [
        (16, "true"),
        (21, "-7"),
        (20, "9007199254740993"),
        (700, "1.5e-9"),
        (701, "-Infinity"),
        (1700, "-1234.5670"),
        (25, "Ély"),
        (17, "\\x00ff"),
        (1082, "2020-02-29"),
        (1083, "23:59:59.25"),
        (1114, "1999-12-31 23:00:00"),
        (1184, "2020-01-01 10:00:00.5+02"),
        (1186, "1 year 2 mons -3 days +04:05:06.7"),
        (16_400, "SRID=4326;LINESTRING(0 0,1 1)"),
        (16_402, "POINT(1 2)"),
        (1009, r#"{a, "b,\"c", NULL, ""}"#),
        (1231, "{1.5,-2}"),
        (1187, "{\"3 days\"}"),
        (16_401, "{\"POINT(1 2)\"}"),
    ];
    let binaries = [
        (16, "01"),
        (23, "fffffff9"),
        (26, "00000011"),
        (701, "3ff8000000000000"),
        (1700, "00020000400000020001 1388"),
        (3802, "017b7d"),
        (2950, "000102030405060708090a0b0c0d0e0f"),
        (1082, "00001c00"),
        (1083, "0000000100000000"),
        (1184, "0002000000000000"),
        (1186, "00000000000f4240 00000002 00000003"),
        (16_402, "0101000020e6100000 000000000000f03f 0000000000000040"),
        (1005, "00000001 00000001 00000015 00000002 00000001 000000020007 ffffffff"),
    ];
    let texts = texts.map(|(oid, text)| (oid, false, Vec::from(text)));
    let binaries =
        binaries.map(|(oid, digits)| (oid, true, hex::decode(digits.replace(' ', "")).unwrap()));
    let seed = |(oid, is_binary, value): (u16, bool, Vec<u8>)| {
        assert!(echo_parameter(oid.into(), is_binary, &value).is_some(), "{oid} is refused");
        [&oid.to_be_bytes()[..], &[is_binary.into()], &value].concat()
    };
    texts.into_iter().chain(binaries).map(seed).collect()
}
