"""What a Coq file starts with. A lemma is included only if the file mentions it."""

import re

_HEAD = """\
(* The theorem `claim`, at the end of this file, is the statement. Check it with coqc.
   Squarely wrote the proof, but Coq does not rely on that. *)

Require Import Reals Lra{more}.
Open Scope R_scope.
"""
# Each may use those before it.
_LIBRARY = """
(* The root of a number that is not negative. *)
Definition root (n : nat) (x : R) : R := if Rle_dec x 0 then 0 else Rpower x (/ INR n).

Definition cbrt (x : R) : R := if Rle_dec 0 x then root 3 x else - root 3 (- x).

Lemma by_root (n : nat) (x : R) : 0 <= x -> 0 <= root (S n) x /\\ root (S n) x ^ S n = x.
Proof.
  intro X. unfold root. destruct (Rle_dec x 0); [replace x with 0 by lra; split; [lra | simpl; ring] |].
  split; [left; apply exp_pos |]. rewrite <- Rpower_pow by apply exp_pos.
  rewrite Rpower_mult, Rinv_l by (apply not_0_INR; discriminate). apply Rpower_1; lra.
Qed.

Lemma by_cbrt (x : R) : cbrt x ^ 3 = x.
Proof. unfold cbrt. destruct (Rle_dec 0 x); [destruct (by_root 2 x) | destruct (by_root 2 (- x))]; lra. Qed.

Lemma by_scaling (n : nat) (x : R) : 0 < x -> exists r, 0 < r /\\ x * r ^ S n = 1.
Proof.
  intro X. assert (I : 0 < / x) by (apply Rinv_0_lt_compat, X). destruct (by_root n (/ x)) as [[P | Z] E]; [lra | |].
  - exists (root (S n) (/ x)). split; [exact P | rewrite E; field; lra].
  - rewrite <- Z in E. simpl in E. lra.
Qed.

Lemma by_sqrt (x : R) : 0 <= x -> 0 <= sqrt x /\\ sqrt x ^ 2 = x.
Proof. intro X. split; [apply sqrt_pos | simpl; rewrite Rmult_1_r; apply sqrt_sqrt, X]. Qed.

Lemma by_abs (x : R) : Rabs x = x /\\ 0 <= x \\/ Rabs x = - x /\\ x <= 0.
Proof. unfold Rabs. destruct (Rcase_abs x); lra. Qed.

Lemma by_max (x y : R) : Rmax x y = x /\\ y <= x \\/ Rmax x y = y /\\ x <= y.
Proof. unfold Rmax. destruct (Rle_dec x y); lra. Qed.

Lemma by_min (x y : R) : Rmin x y = x /\\ x <= y \\/ Rmin x y = y /\\ y <= x.
Proof. unfold Rmin. destruct (Rle_dec x y); lra. Qed.

Lemma by_exp (x : R) : 0 < exp x /\\ 1 + x <= exp x /\\ exp x * (1 - x) <= 1.
Proof.
  pose proof (exp_pos x). pose proof (exp_ineq1_le x). pose proof (exp_ineq1_le (- x)).
  assert (exp x * exp (- x) = 1) by (rewrite <- exp_plus, Rplus_opp_r; apply exp_0). repeat split; nra.
Qed.

Lemma by_log (x : R) : 0 < x -> ln x <= x - 1 /\\ x - 1 <= x * ln x.
Proof. intro X. pose proof (by_exp (ln x)) as E. rewrite exp_ln in E; lra. Qed.

Lemma by_circle (x : R) : sin x ^ 2 + cos x ^ 2 = 1 /\\ sin x ^ 2 <= 1 /\\ cos x ^ 2 <= 1.
Proof. pose proof (sin2_cos2 x). unfold Rsqr in *. repeat split; nra. Qed.

Lemma by_tanh (x : R) : - 1 < tanh x < 1.
Proof.
  unfold tanh, sinh, cosh. pose proof (exp_pos x). pose proof (exp_pos (- x)).
  split; apply (Rmult_lt_reg_r (exp x + exp (- x))); try lra; field_simplify; lra.
Qed.

Lemma by_atan (x : R) : - (15708 / 10000) < atan x < 15708 / 10000.
Proof. pose proof (atan_bound x). assert (PI < 31416 / 10000) by interval. lra. Qed.

Lemma by_inverse (d x : R) : d * x = 1 -> / d = x.
Proof.
  intro E. assert (D : d <> 0) by (intro Z; rewrite Z in E; lra).
  rewrite <- (Rmult_1_r (/ d)), <- E. field. exact D.
Qed.

Lemma by_even_power (x : R) (n : nat) : Nat.even n = true -> 0 <= x ^ n.
Proof. intro E. apply Nat.even_spec in E. destruct E as [k ->]. rewrite pow_mult. apply pow_le, pow2_ge_0. Qed.

Lemma by_strict_power (x : R) (n : nat) : x <> 0 -> Nat.even n = true -> 0 < x ^ n.
Proof. intros X E. destruct (by_even_power x n E) as [P | Z]; [exact P | elim (pow_nonzero x n X); auto]. Qed.

Lemma by_fraction (p q : positive) : 0 < IZR (Zpos p) / IZR (Zpos q).
Proof. apply Rdiv_lt_0_compat; apply (IZR_lt 0); reflexivity. Qed.

(* Each branch of the proof ends in an identity d * positive + squares + multiples of equations = 0. *)
Lemma by_identity (d p s m : R) : d * p + s + m = 0 -> m = 0 -> 0 <= s -> 0 <= d -> 0 < p -> d <> 0 -> False.
Proof. intros E M S D P N. assert (0 < d * p) by (apply Rmult_lt_0_compat; lra). lra. Qed.

Lemma by_zero_sum (a b : R) : a = 0 -> b = 0 -> a + b = 0.
Proof. lra. Qed.

Lemma by_zero_power (x : R) (k : nat) : x ^ k = 0 -> x = 0.
Proof. intros H; destruct (Req_dec x 0) as [Z | N]; [exact Z | elim (pow_nonzero x k N H)]. Qed.

Lemma by_multiple (q p h w : R) : q + h * w = p -> h = 0 -> q = p.
Proof. intros E H. rewrite H in E. lra. Qed.

Lemma by_factor_ge (q p m : R) : q = p * m -> 0 < m -> 0 <= p -> 0 <= q.
Proof. intros; nra. Qed.

Lemma by_factor_gt (q p m : R) : q = p * m -> 0 < m -> 0 < p -> 0 < q.
Proof. intros; nra. Qed.

Lemma by_factor_eq (q p m : R) : q = p * m -> m <> 0 -> p = 0 -> q = 0.
Proof. intros E _ P. rewrite E, P. ring. Qed.

Lemma by_factor_ne (q p m : R) : q = p * m -> m <> 0 -> p <> 0 -> q <> 0.
Proof. intros E M P. rewrite E. apply Rmult_integral_contrapositive_currified; assumption. Qed.

Lemma by_difference_ge (l r p : R) : r - l = p -> (l <= r <-> 0 <= p).
Proof. intros; split; lra. Qed.

Lemma by_difference_gt (l r p : R) : r - l = p -> (l < r <-> 0 < p).
Proof. intros; split; lra. Qed.

Lemma by_difference_eq (l r p : R) : l - r = p -> (l = r <-> p = 0).
Proof. intros; split; lra. Qed.

Lemma by_difference_ne (l r p : R) : l - r = p -> (l <> r <-> p <> 0).
Proof. intros; split; lra. Qed.

Lemma by_squaring (s low high : R) : 0 <= s -> 0 <= high -> low * low <= s * s <= high * high -> low <= s <= high.
Proof. intros; split; nra. Qed.
"""
TACTICS = """
Ltac algebra := solve [field{rules}].
Ltac enclose := {enclosures}idtac.
Ltac squares := first
  [ match goal with H : 0 <= ?p |- 0 <= ?q => constr_eq p q; exact H end
  | solve [lazymatch goal with
    | |- 0 <= IZR _ => apply (IZR_le 0); discriminate
    | |- 0 <= IZR _ / IZR _ => left; apply by_fraction
    | |- 0 <= _ ^ 2 => apply pow2_ge_0
    | |- 0 <= _ ^ _ => first [apply by_even_power; reflexivity | apply pow_le; squares]
    | |- 0 <= _ + _ => apply Rplus_le_le_0_compat; squares
    | |- 0 <= _ * _ => apply Rmult_le_pos; squares end]
  | clear; enclose; lra ].
Ltac positive := first
  [ match goal with H : 0 < ?p |- 0 < ?q => constr_eq p q; exact H end
  | solve [lazymatch goal with
    | |- 0 < IZR _ => apply (IZR_lt 0); reflexivity
    | |- 0 < IZR _ / IZR _ => apply by_fraction
    | |- 0 < _ ^ _ => first [apply pow_lt; positive | apply by_strict_power; [assumption | reflexivity]]
    | |- 0 < _ + _ => first
      [ apply Rplus_le_lt_0_compat; swap 1 2; [positive | squares] | apply Rplus_lt_le_0_compat; [positive | squares] ]
    | |- 0 < _ * _ => apply Rmult_lt_0_compat; positive end]
  | lazymatch goal with |- context [sqrt _] => clear; enclose; lra end ].
Ltac vanishes := lazymatch goal with
  | |- _ + _ = 0 => apply by_zero_sum; vanishes
  | |- ?h * _ = 0 => apply Rmult_eq_0_compat_r; match goal with H : ?g = 0 |- _ => constr_eq g h; exact H end
  | |- _ => reflexivity end.
"""


def with_prelude(body: str) -> str:
    for block in reversed(_LIBRARY.strip().split("\n\n")):
        name = re.findall(r"^(?:Lemma|Definition) (\w+)", block, re.MULTILINE)[0]
        if re.search(rf"\b{name}\b", body):
            body = f"\n{block}\n{body}"
    return _HEAD.format(more=" Interval.Tactic" * (re.search(r"\binterval\b", body) is not None)) + body
