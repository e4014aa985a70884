//! Takes items from a stock until there are too few, and then traps.

const Item = struct { name: []const u8, count: i32 };

var bolts = Item{ .name = "bolts", .count = 5 };

inline fn checked(count: i32) i32 {
    if (count < 0) @trap();
    return count;
}

noinline fn take(item: *Item, count: i32) void {
    item.count = checked(item.count - count);
}

pub fn main() void {
    while (true) take(&bolts, 2);
}
