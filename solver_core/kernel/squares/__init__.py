"""What the rule `identity` rests on: that sums of squares, in fractions or in floats, outweigh a remainder."""
