# The site's settings, and the one list of its pages, in reading order. `make docs` reads it with or without Quarto.
project:
  type: website
  output-dir: _docs

execute:
  enabled: false

format:
  html:
    theme: cosmo
    toc: true

website:
  title: mi_howmany
  page-navigation: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - section: "The tutorial"
        contents:
          - index.ipynb
          - 00_the_problem.ipynb
          - 01_pooling/01_rubin.ipynb
          - 02_planning/01_rules.ipynb
          - 02_planning/02_intervals.ipynb
          - 02_planning/03_two_stages.ipynb
          - 02_planning/07_von_hippel.ipynb
          - 04_analysis/01_analyze.ipynb
      - section: "How to"
        contents:
          - 05_files/index.ipynb
          - 08_report.ipynb
          - 04_analysis/02_models.ipynb
          - 11_guides/03_other_libraries.ipynb
          - 04_analysis/07_record.ipynb
          - 12_base/04_workers.ipynb
          - 10_command_line.ipynb
          - 09_widgets/index.ipynb
      - section: "Will it replicate?"
        contents:
          - 01_pooling/02_pooled.ipynb
          - 01_pooling/05_mc_error.ipynb
          - 01_pooling/06_replicability.ipynb
          - 02_planning/04_sequential.ipynb
          - 02_planning/05_other_rules.ipynb
          - 02_planning/06_omega.ipynb
          - 01_pooling/07_joint_tests.ipynb
          - 01_pooling/08_functions.ipynb
      - section: "Imputing"
        contents:
          - 03_imputers/01_why_impute.ipynb
          - 03_imputers/02_imputations.ipynb
          - 03_imputers/03_mice.ipynb
          - 03_imputers/04_numbers.ipynb
          - 03_imputers/05_categories.ipynb
          - 04_analysis/03_congeniality.ipynb
          - 03_imputers/07_hot_deck.ipynb
          - 03_imputers/08_em.ipynb
          - 03_imputers/09_emb.ipynb
          - 03_imputers/10_transformations.ipynb
          - 03_imputers/11_priors.ipynb
          - 03_imputers/12_panels.ipynb
          - 03_imputers/13_better_models.ipynb
          - 03_imputers/14_diagnostics.ipynb
          - 03_imputers/15_model_checks.ipynb
      - section: "Reference"
        contents:
          - 11_guides/01_notation.ipynb
          - 11_guides/02_limits.ipynb
          - 11_guides/05_validity.ipynb
          - 11_guides/04_performance.ipynb
          - 06_datasets.ipynb
          - 07_plots/index.ipynb
          - 05_files/01_tables.ipynb
          - 05_files/02_estimates.ipynb
          - 05_files/03_stacked.ipynb
          - 05_files/04_writing.ipynb
      - section: "Inside the package"
        contents:
          - 11_guides/06_developing.ipynb
          - 01_pooling/03_fits.ipynb
          - 01_pooling/04_estimates.ipynb
          - 03_imputers/20_columns.ipynb
          - 03_imputers/21_samplers.ipynb
          - 03_imputers/22_any_function.ipynb
          - 03_imputers/06_chain.ipynb
          - 03_imputers/23_mice_setup.ipynb
          - 03_imputers/24_mice_sampler.ipynb
          - 03_imputers/25_e_step.ipynb
          - 03_imputers/26_normal_draws.ipynb
          - 03_imputers/27_emb_sampler.ipynb
          - 04_analysis/04_regression.ipynb
          - 04_analysis/05_formulas.ipynb
          - 04_analysis/06_run.ipynb
          - 05_files/05_contents.ipynb
          - 05_files/06_grids.ipynb
          - 05_files/07_delimited.ipynb
          - 05_files/08_cells.ipynb
          - 05_files/09_formats.ipynb
          - 05_files/10_atomic.ipynb
          - 05_files/11_layouts.ipynb
          - 05_files/12_terms.ipynb
          - 05_files/13_matching.ipynb
          - 05_files/14_writers.ipynb
          - 07_plots/01_results.ipynb
          - 07_plots/02_diagnostics.ipynb
          - 07_plots/03_style.ipynb
          - 09_widgets/01_calculators.ipynb
          - 09_widgets/02_whole_job.ipynb
          - 09_widgets/03_shell.ipynb
          - 12_base/01_checks.ipynb
          - 12_base/02_display.ipynb
          - 12_base/03_seeds.ipynb
          - 12_base/05_progress.ipynb
          - 12_base/06_arguments.ipynb
