from wfst import DNA, Machine


def test_repr_counts_one_state_and_one_arc_in_the_singular():
    loop = Machine(
        inputs=DNA, outputs=DNA, source=[0], target=[0], input=[0], output=[0], weight=[0], final=[0]
    )
    assert repr(loop) == "<Machine dna -> dna: 1 state, 1 arc>"
