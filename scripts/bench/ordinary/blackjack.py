"""What does a simple blackjack strategy win over one shoe?"""

import random

RANKS = ["2", "3", "4", "5", "6", "7", "8", "9", "10", "J", "Q", "K", "A"]
SUITS = ["hearts", "diamonds", "clubs", "spades"]
VALUES = dict(zip(RANKS, [2, 3, 4, 5, 6, 7, 8, 9, 10, 10, 10, 10, 11], strict=True))


def hand_value(hand):
    total = sum(VALUES[rank] for rank, suit in hand)
    aces = len([card for card in hand if card[0] == "A"])
    while total > 21 and aces:
        total -= 10
        aces -= 1
    return total


def play_hand(shoe, stand_on):
    player = [shoe.pop(), shoe.pop()]
    dealer = [shoe.pop(), shoe.pop()]
    if hand_value(player) == 21 and hand_value(dealer) != 21:
        return "blackjack"
    while hand_value(player) < stand_on:
        player.append(shoe.pop())
    if hand_value(player) > 21:
        return "lose"
    while hand_value(dealer) < 17:
        dealer.append(shoe.pop())
    if hand_value(dealer) > 21 or hand_value(player) > hand_value(dealer):
        return "win"
    return "push" if hand_value(player) == hand_value(dealer) else "lose"


def simulate(decks=2, stand_on=16, bet=10):
    shoe = [(rank, suit) for rank in RANKS for suit in SUITS] * decks
    random.shuffle(shoe)
    winnings = 0
    while len(shoe) > 30:
        outcome = play_hand(shoe, stand_on)
        if outcome == "blackjack":
            winnings += 1.5 * bet
        elif outcome == "win":
            winnings += bet
        elif outcome == "lose":
            winnings -= bet
    return winnings
