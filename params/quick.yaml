# Every notebook at its default size, which is a few minutes in all:
#     uesense run params/quick.yaml
notebooks:
  - 01_signal_model
  - 02_sto_estimation
  - 03_single_target_removal
  - 04_multi_target_association
  - 05_active_mode
  - 06_figures
  - 07_joint_estimation
  - 08_your_own_data
  - 09_doppler
  - 10_tracking
