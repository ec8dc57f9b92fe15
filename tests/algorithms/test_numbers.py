from dsp_qubits.algorithms.numbers import as_power, denominators, is_prime, least_period


def test_primes_agree_with_trial_division():
    assert list(filter(is_prime, range(2000))) == [n for n in range(2, 2000) if all(n % d for d in range(2, n))]


def test_strong_pseudoprimes_are_composite():
    assert not is_prime(151 * 751 * 28351)
    assert not is_prime(149491 * 747451 * 34233211)


def test_powers_have_their_smallest_root():
    powers = {root**k: (root, k) for root in range(44, 1, -1) for k in range(2, 11)}
    assert [as_power(n) for n in range(2, 2000)] == [powers.get(n) for n in range(2, 2000)]


def test_the_convergents_of_pi():
    assert list(denominators(314159265358979, 10**14))[:5] == [1, 7, 106, 113, 33102]


def test_a_multiple_is_reduced_to_the_period():
    assert [least_period(2, multiple, 21) for multiple in (6, 36, 114)] == [6, 6, 6]
