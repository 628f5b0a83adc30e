"""Small fictional files in the formats that exchanges and regulators use."""

import io
import json
import zipfile
from decimal import Decimal


def quote(day, ticker, cents, bulletin="02", kind="ON", factor=1, trades=10, market="010"):
    prices = f"{cents:013}" * 7
    return (
        f"01{day.replace('-', '')}{bulletin}{ticker:<12}{market}{'FICÇÃO':<12}{kind:<10}   R$  "
        f"{prices}{trades:05}{100:018}{cents * 100:018}{0:013}099991231{factor:07}{0:013}"
        f"BR{ticker[:4]}ACNOR0100"
    )


def cotahist(*quotes, count=None):
    header = "00COTAHIST.2025BOVESPA 20250203".ljust(245)
    trailer = f"99COTAHIST.2025BOVESPA 20250203{count or len(quotes) + 2:011}".ljust(245)
    return "\r\n".join([header, *quotes, trailer, ""]).encode("latin-1")


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as stream:
        for name, data in members.items():
            stream.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


B3_PORTFOLIO = """IBOV - Carteira do Dia 03/02/25
Código;Ação;Tipo;Qtde. Teórica;Part. (%)
AAAA3;ALFA;ON  ED  NM;1.000.000;50,000;
BBBB3;BETA;ON;500.000;50,000;
Quantidade Teórica Total;;;1.500.000;100,000
Redutor;;;20.000,12345678
"""
B3_PORTFOLIO_JSON = json.dumps(
    {
        "page": {"pageNumber": 1, "totalPages": 1},
        "header": {"theoricalQty": "1.500", "reductor": "20,12345678"},
        "results": [
            {"cod": "AAAA3", "theoricalQty": "1.000"},
            {"cod": "BBBB3", "theoricalQty": "500"},
        ],
    }
)
B3_GRID = (
    "IBOVESPA - "
    "2025\nDia;Jan;Fev;Mar;Abr;Mai;Jun;Jul;Ago;Set;Out;Nov;Dez\n\n3;;1.000,00;;;;;;;;;;\nMÍNIMO;;1.000,00\n"
)
B3_DIVIDENDS = json.dumps(
    {
        "results": [
            {
                "typeStock": "ON",
                "valueCash": "250,5",
                "quotedPerShares": "1000",
                "corporateAction": "DIVIDENDO",
                "lastDatePriorEx": "28/02/2025",
            }
        ]
    }
)


def _shares(label, factor, day):
    return {
        "isinCode": "BRAAAAACNOR0",
        "assetIssued": "BRAAAAACNOR0",
        "label": label,
        "factor": factor,
        "lastDatePrior": day,
    }


B3_SUPPLEMENT = json.dumps(
    [
        {
            "code": "AAAA",
            "stockDividends": [
                _shares("BONIFICACAO", "10,00000000000", "03/02/2025"),
                _shares("DESDOBRAMENTO", "300,00000000000", "04/02/2025"),
                _shares("GRUPAMENTO", "0,01000000000", "05/02/2025"),
                _shares("DESDOBRAMENTO", "4.900,00000000000", "05/02/2025"),
                _shares("CIS RED CAP", "100,00000000000", "06/02/2025"),
            ],
        }
    ]
)
SCHEDULE_13G = """<?xml version="1.0"?>
<edgarSubmission xmlns="http://www.sec.gov/edgar/schedule13g">
<submissionType>SCHEDULE 13G</submissionType>
<eventDateRequiresFilingThisStatement>02/03/2025</eventDateRequiresFilingThisStatement><issuerCusip>000000AA1</issuerCusip>
<coverPageHeaderReportingPersonDetails><reportingPersonName>Fictional Advisers</reportingPersonName>
<reportingPersonBeneficiallyOwnedAggregateNumberOfShares>70.00</reportingPersonBeneficiallyOwnedAggregateNumberOfShares>
<typeOfReportingPerson>IA</typeOfReportingPerson></coverPageHeaderReportingPersonDetails></edgarSubmission>"""
CVM_HOLDERS = """CNPJ_Companhia;ID_Documento;ID_Acionista;\
Acionista;ID_Acionista_Relacionado;Acionista_Controlador;\
Quantidade_Acao_Ordinaria_Circulacao;Quantidade_Acao_Preferencial_Circulacao
00.000.000/0001-00;7;1;Alfa Participações;;S;600;0
00.000.000/0001-00;7;2;Sócio de Alfa;1;S;99999;0
00.000.000/0001-00;7;3;Outros;;N;400;0
"""


def b3_portfolio(path):
    """The quantities and the divisor in one of B3's daily files, read without the product."""
    rows = [line.split(";") for line in path.read_text(encoding="latin-1").splitlines()]
    rows = [row for row in rows if len(row) > 3 and row[3][:1].isdigit()]
    figures = {row[0]: Decimal(row[3].replace(".", "").replace(",", ".")) for row in rows}
    return {name: int(n) for name, n in figures.items() if name.isupper()}, figures["Redutor"]
