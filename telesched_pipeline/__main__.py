from telesched_pipeline.cli import main

main()
