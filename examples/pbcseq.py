"""Fit all four kinds of effect to the Mayo Clinic PBC trial, with bilirubin at each visit."""

from pathlib import Path

import matplotlib.pyplot as plt

import survform as sf

pbc = sf.datasets.load("pbcseq")
pbc = pbc.assign(year=pbc.day / 365.25, albumin0=pbc.groupby("id").albumin.transform("first"))
res = sf.hazard(
    "Surv(futime / 365.25, status == 2) ~ tv(log(bili)) + ph(trt) + aft(albumin0) + add(age)",
    pbc,
    id="id",
    visit_time="year",
).fit()

print(res.summary())
print("\nWald test of ph(trt) = 0")
print(res.wald_test("ph(trt) = 0"))
print("\nTest of a constant effect")
print(res.test_constant_effect())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
res.get_effect("tv(log(bili))").plot(left)
left.set(title="Effect of log bilirubin", xlabel="Years since enrolment")
res.get_prediction(pbc[pbc.id == 4]).plot(right)
right.set(title="Patient 4, along her own bilirubin", xlabel="Years since enrolment")
path = Path("output/pbcseq.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print(f"\nSaved {path}")
