/* An Objective-C class, whose methods fill the table `__apple_objc`. */
__attribute__((objc_root_class))
@interface Square {
    int side;
}
- (int)area;
@end

@implementation Square
- (int)area {
    return side * side;
}
@end
