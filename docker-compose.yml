# Postgres, a Prefect server, the nightly runner and the portal. See docs/operator/deployment.md.
name: settlement

x-program: &program
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local # rotates, unlike the default

x-issuer: &issuer
  SETTLEMENT_ISSUER_NAME: ${SETTLEMENT_ISSUER_NAME:-}
  SETTLEMENT_ISSUER_ADDRESS: ${SETTLEMENT_ISSUER_ADDRESS:-}
  SETTLEMENT_ISSUER_CONTACT: ${SETTLEMENT_ISSUER_CONTACT:-}
  SETTLEMENT_REMITTANCE: ${SETTLEMENT_REMITTANCE:-}

x-checks: &checks
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 120s

services:
  postgres:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    logging: *logging
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      LEDGER_PASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD in .env}
      PORTAL_PASSWORD: ${PORTAL_PASSWORD:?set PORTAL_PASSWORD in .env}
      PREFECT_DATABASE_PASSWORD: ${PREFECT_DATABASE_PASSWORD:?set PREFECT_DATABASE_PASSWORD in .env}
    configs:
      - source: databases
        target: /docker-entrypoint-initdb.d/databases.sql
    volumes: ["postgres:/var/lib/postgresql"]
    ports: ["127.0.0.1:5432:5432"]
    healthcheck:
      <<: *checks
      # Over TCP, which is off until the databases have been made.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432"]

  prefect:
    <<: *program
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${PREFECT_DATABASE_PASSWORD:?set PREFECT_DATABASE_PASSWORD in .env}
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_LOGIN:?set PREFECT_LOGIN in .env, as user:password}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /data/prefect/ui
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
    volumes: ["prefect:/data"]
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, &fetch "import sys, urllib.request as web; web.urlopen(sys.argv[1])", "http://127.0.0.1:4200/api/ready"]

  nightly:
    <<: *program
    # Add --invoice-after, --notify and the rest here.
    command:
      - settlement
      - schedule
      - --source
      - ${SOURCE:-/inputs}
      - --backups
      - /data/backups
      - --keep-backups
      - ${KEEP_BACKUPS:-14}
    environment:
      <<: *issuer
      # The password is kept out of the URL, so it may hold any character.
      SETTLEMENT_DATABASE_URL: postgresql://settlement@postgres:5432/settlement
      PGPASSWORD: ${LEDGER_PASSWORD:?set LEDGER_PASSWORD in .env}
      SETTLEMENT_PORTAL_ROLE: portal
      SETTLEMENT_SMTP_URL: ${SETTLEMENT_SMTP_URL:-}
      SETTLEMENT_MAIL_FROM: ${SETTLEMENT_MAIL_FROM:-}
      SETTLEMENT_MAIL_OPERATOR: ${SETTLEMENT_MAIL_OPERATOR:-}
      SETTLEMENT_MAIL_STATEMENTS: ${SETTLEMENT_MAIL_STATEMENTS:-}
      SETTLEMENT_MAIL_REMINDERS: ${SETTLEMENT_MAIL_REMINDERS:-}
      SETTLEMENT_MAIL_REMINDER_DAYS: ${SETTLEMENT_MAIL_REMINDER_DAYS:-}
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_LOGIN:?set PREFECT_LOGIN in .env, as user:password}
      # For the health check, which fails when the runner stops polling for work.
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
    volumes:
      - "home:/data"
      # The short syntax would take a bare name such as "backups" for a volume, not a folder.
      # /data/backups is the folder in BACKUPS, or the volume if that is unset. The other of the
      # two mounts is then moved aside.
      - type: volume
        source: backups
        target: /data/backups${BACKUPS:+-unused}
      - type: bind
        source: ${BACKUPS:-/dev/null}
        target: ${BACKUPS:+/data}/backups
      - type: bind
        source: ${INPUTS:?set INPUTS in .env, to the folder of inputs}
        target: /inputs
        read_only: true
    depends_on:
      postgres: { condition: service_healthy }
      prefect: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:8080/health"]

  portal:
    <<: *program
    command: [settlement, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *issuer
      # This role reads the ledger, and writes only sessions and disputes.
      SETTLEMENT_DATABASE_URL: postgresql://portal@postgres:5432/settlement
      PGPASSWORD: ${PORTAL_PASSWORD:?set PORTAL_PASSWORD in .env}
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      postgres: { condition: service_healthy }
      nightly: { condition: service_healthy } # which migrates the ledger, and grants the role
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:8000/health"]

configs:
  databases:
    # No user is a superuser, and each can open only the database that it works in.
    content: |
      \getenv ledger_password LEDGER_PASSWORD
      \getenv portal_password PORTAL_PASSWORD
      \getenv prefect_password PREFECT_DATABASE_PASSWORD
      SET log_min_error_statement = panic;
      CREATE ROLE settlement LOGIN PASSWORD :'ledger_password';
      CREATE ROLE portal LOGIN PASSWORD :'portal_password';
      CREATE ROLE prefect LOGIN PASSWORD :'prefect_password';
      CREATE DATABASE settlement OWNER settlement;
      CREATE DATABASE prefect OWNER prefect;
      REVOKE ALL ON DATABASE settlement, prefect FROM PUBLIC;
      GRANT CONNECT ON DATABASE settlement TO portal;

volumes:
  postgres:
  prefect:
  home:
  backups:
