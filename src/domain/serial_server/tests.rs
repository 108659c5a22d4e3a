use proptest::prelude::*;
use serde_json::{Value, json};

use super::block::{Block, LENGTH, Settings};
use super::settings::{Coding, SETTINGS};
use super::{Change, ChangeKind};
use crate::domain::command::CommandState;
use crate::domain::time::{MINUTE, TimeDelta, Timestamp};

fn settings(value: Value) -> Settings {
    value.as_object().unwrap().clone()
}

fn blank() -> Block {
    let mut bytes = [0; LENGTH];
    bytes[103] = 117;
    Block::new(&bytes).unwrap()
}

#[test]
fn settings_lie_where_the_manual_says() {
    let wanted = json!({"name": "测试设备", "baud": 115_200, "parity": "even", "reconnect_seconds": 12, "port": 4196, "ip": "192.168.1.200"});
    let block = blank().edited(&settings(wanted)).unwrap();
    let bytes = block.bytes();
    assert_eq!(hex::encode_upper(&bytes[37..49]), "0BB2E2CAD4C9E8B1B8000001");
    assert_eq!(
        (&bytes[..4], &bytes[16..18], bytes[96], block.firmware().unwrap()),
        (&[192, 168, 1, 200][..], &[0x10, 0x64][..], 12, "1.500".into())
    );
}

#[test]
fn what_a_module_cannot_hold_is_refused() {
    for (name, value, key) in [
        ("name", json!("测试设备五"), "err-gbk-length"),
        ("name", json!("🌊"), "err-gbk-length"),
        ("baud", json!(9_601), "err-one-of"),
        ("mask", json!("255.0.255.0"), "err-mask"),
        ("multicast_group", json!("10.0.0.1"), "err-multicast"),
        ("packet_length", json!(1_401), "err-whole-between"),
        ("frame_end", json!(true), "err-module-setting"),
        ("key", json!("x"), "err-module-setting"),
    ] {
        assert_eq!(blank().edited(&settings(json!({name: value}))).err().unwrap().0[0].key, key, "{name}");
    }
    let old = Block::new(&[0; 90]).unwrap();
    assert!(
        old.get("destination").is_null()
            && old.firmware().is_none()
            && old.edited(&settings(json!({"web_port": 80}))).is_err()
    );
}

fn block() -> impl Strategy<Value = Block> {
    prop::collection::vec(any::<u8>(), 37..=LENGTH).prop_map(|bytes| Block::new(&bytes).unwrap())
}

proptest! {
    #![proptest_config(crate::seeded(2_000))]

    #[test]
    fn an_edit_changes_only_its_own_bytes(block in block(), other in block(), setting in 0..SETTINGS.len()) {
        let setting = &SETTINGS[setting];
        prop_assert!(block.edited(&block.settings()).is_ok_and(|same| same == block));
        let mut wanted = block.settings();
        wanted[setting.name] = other.get(setting.name);
        let Ok(edited) = block.edited(&wanted) else { return Ok(()) };
        prop_assert_eq!((edited.settings(), edited.bytes().len()), (wanted, block.bytes().len()));
        let own = if let Coding::Flag(bit) = setting.coding { 1 << bit } else { 0xFF };
        for (place, (old, new)) in block.bytes().iter().zip(edited.bytes()).enumerate() {
            prop_assert_eq!((old ^ new) & if setting.place().contains(&place) { !own } else { 0xFF }, 0);
        }
    }

    #[test]
    fn a_change_is_written_at_most_once_and_confirmed_only_when_shown(kind in 0..3usize, reports in prop::collection::vec((any::<bool>(), 0..40_000i64), 0..12)) {
        let kind = [ChangeKind::Apply, ChangeKind::Serial, ChangeKind::Reboot][kind];
        let wanted = settings(if kind == ChangeKind::Reboot { json!({}) } else { json!({"baud": 9_600}) });
        let mut change = Change { id: 1, module: String::new(), kind, settings: wanted.clone(), state: CommandState::Queued, requested_by: String::new(), created: Timestamp::EPOCH, expires: Timestamp::EPOCH + MINUTE, sent: None, finished: None };
        let (mut now, mut writes) = (Timestamp::EPOCH, 0);
        for (obeyed, pause) in reports {
            let (was_open, block) = (change.is_open(), if obeyed { blank().edited(&wanted).unwrap() } else { blank() });
            now += TimeDelta::from_millis(pause);
            writes += usize::from(change.hear(&block, MINUTE, now).is_some());
            prop_assert!(!(was_open && change.state == CommandState::Confirmed) || obeyed || kind == ChangeKind::Reboot);
        }
        prop_assert!(writes <= 1 && (writes == 1) == change.sent.is_some());
    }
}
