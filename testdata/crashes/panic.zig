const std = @import("std");

inline fn checked(amount: i32) i32 {
    if (amount > 2) @panic("overdrawn");
    return amount;
}

noinline fn withdraw(amount: i32) i32 {
    return checked(amount + 1) * 2;
}

pub fn main() void {
    var amount: i32 = 3;
    amount += withdraw(amount);
    std.debug.print("{}\n", .{amount});
}
